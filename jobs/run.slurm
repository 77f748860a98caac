#!/bin/bash
# One device, or its whole sweep, in one job.
#SBATCH --job-name=hpcsp-run
#SBATCH --time=01:00:00
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
# shellcheck source=SCRIPTDIR/slurm.sh
source "${HPCSP_JOBS:-jobs}/slurm.sh" || exit 2
take_arguments "$@"
solve run
