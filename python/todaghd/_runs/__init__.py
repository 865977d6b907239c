"""Long sampled runs, whatever they measure: jobs, results and checkpoints."""
