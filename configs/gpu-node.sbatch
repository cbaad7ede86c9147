#!/bin/bash
# One GPU:  sbatch gpu-node.sbatch FLEET.h5 MODEL.h5 [fit options]
#SBATCH --job-name=fleetfit --time=04:00:00 --gpus=1 --cpus-per-task=4 --mem=8G
#SBATCH --signal=USR1@60 --requeue --open-mode=append

export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
srun "${FLEETFIT:-fleetfit}" fit "$1" -o "$2" --backend cuda --resume --log-json "${@:3}"
status=$?
# 75: the time limit's signal stopped the fit, and its progress is saved.
[ $status -ne 75 ] || exec scontrol requeue "$SLURM_JOB_ID"
exit $status
