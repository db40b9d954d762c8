#!/bin/bash
# A run longer than the time limit: it stops in time, and puts itself back in the queue.
#
#   sbatch long-run.sbatch JOB.toml [more arguments of weakkam run]
#
#SBATCH --job-name=weakkam
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=32
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

# Keep MAX_TIME below the limit above by the time that a checkpoint takes to write.
"${WEAKKAM:-weakkam}" run "$@" --resume --max-time "${MAX_TIME:-23h30m}"
status=$?
if [ "$status" -eq 3 ] && [ "$(squeue --noheader --format=%T --jobs="$SLURM_JOB_ID")" = RUNNING ]; then
    # Stopped by --max-time, and not by scancel.
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
