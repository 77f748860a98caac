#!/bin/bash
# Strong and weak scaling, on 1, 2, 4, ... ranks up to the job's size. Writes OUTPUT/scaling.csv.
# From the checkout: sbatch --ntasks=128 jobs/scaling.slurm INPUT OUTPUT [--set KEY=VALUE]...
#SBATCH --job-name=hpcsp-scaling
#SBATCH --exclusive
#SBATCH --time=02:00:00
#SBATCH --output=%x-%j.log
# shellcheck source=SCRIPTDIR/slurm.sh
source "${HPCSP_JOBS:-jobs}/slurm.sh" || exit 2
take_arguments "$@"
[[ ${SLURM_NTASKS:-} ]] || die "give sbatch --ntasks or --ntasks-per-node."
mkdir -p -- "$output"
table=$output/scaling.csv
echo "kind,ranks,greens_s,auxiliary_s,bdg_s,total_s" >"$table"

# timed KIND RANKS [OPTION]...: one run from an empty cache; its timing summary joins the table.
timed() {
    local scratch log=$output/$1-$2.log
    scratch=$(mktemp -d -- "$output/scratch.XXXXXX")
    "${launcher[@]}" -n "$2" "$hpcsp" run "$input" --output "$scratch" --cache "$scratch/cache" \
        "${options[@]}" "${@:3}" >"$log"
    rm -r -- "$scratch"
    awk -v row="$1,$2" '
        !/^  .* s$/ { next }
        /Green/ { greens = $(NF - 1) }
        /auxiliary/ { auxiliary = $(NF - 1) }
        /BdG|Hartree/ { bdg += $(NF - 1) }
        /total/ { print row "," greens + 0 "," auxiliary + 0 "," bdg + 0 "," $(NF - 1) }
    ' "$log" >>"$table"
}

for ((ranks = 1; ranks <= SLURM_NTASKS; ranks *= 2)); do
    # Strong: one point on ever more ranks. Weak: a sweep with four points for each rank.
    timed strong "$ranks"
    timed weak "$ranks" --set "sweep.conditions.zeeman={start=0, stop=2, count=$((4 * ranks))}"
done
cat -- "$table"
