#!/bin/bash
# A run longer than the time limit: it stops in time, and puts itself back in the queue.
#
#   sbatch long-run.sbatch JOB.toml [more arguments of weakkam run]
#
# Slurm sends USR1 ten minutes before the limit. That must be time enough for a step and a checkpoint.
#
#SBATCH --job-name=weakkam
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=32
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

# Slurm kills all that is left when this script ends, so it passes signals on and waits for the run.
"${WEAKKAM:-weakkam}" run "$@" --resume ${MAX_TIME:+--max-time "$MAX_TIME"} &
run=$!
trap 'signalled=yes; kill -TERM "$run" 2>/dev/null' USR1 USR2 TERM INT HUP XCPU
signalled=yes
while [ "$signalled" = yes ]; do
    signalled=no
    wait "$run"
    status=$?
done

# A job that was cancelled is no longer RUNNING, and stays out of the queue.
if [ "$status" -eq 3 ] && [ "$(squeue --noheader --format=%T --jobs="$SLURM_JOB_ID")" = RUNNING ]; then
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
