#!/bin/bash
# A campaign as a job array: each task does one shard, all into one folder.
# Submitted again, it does only what is missing.
#
#   sbatch campaign.sbatch CAMPAIGN.toml [more arguments of weakkam campaign]
#
#SBATCH --job-name=weakkam-campaign
#SBATCH --array=0-15
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --time=4:00:00

shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))
exec "${WEAKKAM:-weakkam}" campaign "$@" --shard "$shard/$SLURM_ARRAY_TASK_COUNT"
