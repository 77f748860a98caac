#!/bin/bash
# An n_o study. Give --orbitals for other values.
#SBATCH --job-name=hpcsp-orbitals
#SBATCH --time=01:00:00
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
# shellcheck source=SCRIPTDIR/slurm.sh
source "${HPCSP_JOBS:-jobs}/slurm.sh" || exit 2
take_arguments "$@"
solve converge --orbitals 4,8,13,20
