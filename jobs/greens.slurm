#!/bin/bash
# A sweep's first step: the Green's functions, once for all shards.
#SBATCH --job-name=hpcsp-greens
#SBATCH --time=01:00:00
#SBATCH --output=%x-%j.log
# shellcheck source=SCRIPTDIR/slurm.sh
source "${HPCSP_JOBS:-jobs}/slurm.sh" || exit 2
take_arguments "$@"
greens
