#!/bin/bash
# A sweep's last step: gather the shards' points, once no shard will run again.
#SBATCH --job-name=hpcsp-merge
#SBATCH --ntasks=1
#SBATCH --time=00:30:00
#SBATCH --output=%x-%j.log
# shellcheck source=SCRIPTDIR/slurm.sh
source "${HPCSP_JOBS:-jobs}/slurm.sh" || exit 2
take_arguments "$@"
merge
