#!/bin/bash
# A campaign as a job array: each task does one shard, all into one folder.
# Submitted again, it does only what is missing.
#
#   sbatch campaign.sbatch CAMPAIGN.toml [more arguments of weakkam campaign]
#   sbatch --array=3,7,12 campaign.sbatch CAMPAIGN.toml      # these tasks again
#
# To repeat some tasks of an array that did not have 16, set SHARDS to its size.
#
#SBATCH --job-name=weakkam-campaign
#SBATCH --array=0-15
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --time=4:00:00

# The size of the array above.
shards=16
# Another array that counts up from 0 or 1 without a gap divides the whole campaign anew.
span=$((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1))
if [ "$SLURM_ARRAY_TASK_MIN" -le 1 ] && [ "$span" -eq "$SLURM_ARRAY_TASK_COUNT" ]; then
    shards=$span
fi
shards=${SHARDS:-$shards}

if [ "$SLURM_ARRAY_TASK_MAX" -gt "$shards" ]; then
    echo "error: task $SLURM_ARRAY_TASK_MAX is not one of $shards; set SHARDS to the size of the whole array" >&2
    exit 2
fi
exec "${WEAKKAM:-weakkam}" campaign "$@" --shard "$((SLURM_ARRAY_TASK_ID % shards))/$shards"
