#!/bin/bash
# Independent shards, with no MPI, and then their merge:
#   job=$(sbatch --parsable array.sbatch FLEET.h5 MODEL.h5 [fit options])
#   sbatch --dependency=afterany:$job --wrap 'fleetfit merge MODEL.h5'
# The array counts from 0. To run only some shards again, set SHARDS to the original number of them.
#SBATCH --job-name=fleetfit --time=01:00:00 --array=0-15 --cpus-per-task=4 --mem=1G
#SBATCH --signal=USR1@60 --requeue --open-mode=append

export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
shard=$SLURM_ARRAY_TASK_ID/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}
srun "${FLEETFIT:-fleetfit}" fit "$1" -o "$2" --shard "$shard" --resume --log-json "${@:3}"
status=$?
# 75: the time limit's signal stopped the fit, and its progress is saved.
[ $status -ne 75 ] || exec scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
exit $status
