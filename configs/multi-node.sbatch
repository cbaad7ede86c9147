#!/bin/bash
# One MPI rank on each node:  sbatch multi-node.sbatch FLEET.h5 MODEL.h5 [fit options]
# For GPUs, ask for a task for each: --gpus-per-node=4 --ntasks-per-node=4 --cpus-per-task=4.
# A GPU rank pins up to 0.8 GB of host memory, so memory is requested for each CPU, and grows with
# the ranks. Set SLURM_MPI_TYPE to use an MPI plugin other than pmix.
#SBATCH --job-name=fleetfit --time=04:00:00 --nodes=4 --ntasks-per-node=1 --cpus-per-task=16
#SBATCH --mem-per-cpu=512M --signal=USR1@60 --requeue --open-mode=append

export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}
srun "${FLEETFIT:-fleetfit}-mpi" fit "$1" -o "$2" --resume --log-json "${@:3}"
status=$?
# 75: the time limit's signal stopped the fit, and its progress is saved.
[ $status -ne 75 ] || exec scontrol requeue "$SLURM_JOB_ID"
exit $status
