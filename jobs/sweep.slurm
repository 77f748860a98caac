#!/bin/bash
# A sweep's second step: one shard, as a task of a job array.
#SBATCH --job-name=hpcsp-sweep
#SBATCH --time=01:00:00
#SBATCH --output=%x-%A_%a.log
#SBATCH --open-mode=append
#SBATCH --requeue
# shellcheck source=SCRIPTDIR/slurm.sh
source "${HPCSP_JOBS:-jobs}/slurm.sh" || exit 2
take_arguments "$@"
solve run --shard "${SLURM_ARRAY_TASK_ID:?}/${HPCSP_SHARDS:?}"
