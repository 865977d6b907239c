"""What every state, result and report can do, given the quantities that it lists."""
