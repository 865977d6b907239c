#!/bin/bash
#SBATCH --job-name=todaghd
#SBATCH --array=0-15
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=2G
#SBATCH --time=01:00:00
#SBATCH --requeue

# Each task of the array runs one seed, and a last job pools them:
#
#   array=$(sbatch --parsable job_array.sbatch)
#   array=${array%%;*}  # It may end with ";cluster".
#   sbatch --dependency="afterok:$array" --wrap "todaghd merge parts/seed*.h5 && todaghd plot merged.h5"
#
# A task that is requeued or submitted again goes on from its checkpoint.

set -euo pipefail
seed=$SLURM_ARRAY_TASK_ID
mkdir -p parts checkpoints

status=0
report=$(srun --cpus-per-task="$SLURM_CPUS_PER_TASK" todaghd compare \
    --potential "${POTENTIAL:-x^4/4 - x^2}" --pressure "${PRESSURE:-2}" \
    --sites "${SITES:-1024}" --samples "${SAMPLES:-1e7}" \
    --seed "$seed" --threads "$SLURM_CPUS_PER_TASK" \
    --checkpoint "checkpoints/seed$seed.h5" --output "parts/seed$seed") || status=$?
echo "$report"

# Status 1 is a verdict against the theory, which chance alone gives now and then. Such a run
# must be pooled too, or the merged result would be biased. But srun and Python also fail with
# status 1, and an older part may be lying there, so the command must say that it wrote this one.
if [[ $status -eq 1 && $report == *"Wrote "*"parts/seed$seed.h5"* ]]; then
    status=0
fi
exit "$status"
