#!/bin/bash
# One run over several nodes, with a weakkam built by `make mpi`. A rank for each memory domain,
# with threads inside it, suits most machines. Submitted again, it goes on.
#
#   sbatch mpi.sbatch JOB.toml [more arguments of weakkam run]
#
# Ten minutes before the limit Slurm sends USR1 to the launcher, which passes it on to the ranks.
#
#SBATCH --job-name=weakkam-mpi
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=32
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@600

# Set LAUNCHER to what your cluster's MPI wants, such as "srun --mpi=pmix" or "mpirun".
export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
exec ${LAUNCHER:-srun --mpi=pmi2} "${WEAKKAM:-weakkam}" run "$@" --resume ${MAX_TIME:+--max-time "$MAX_TIME"}
