# shellcheck shell=bash source-path=SCRIPTDIR
# Slurm's side of common.sh. A requeued job keeps its ID, so jobs that depend on it go on waiting.
source "${HPCSP_JOBS:-jobs}/common.sh"

# One task of an array has the whole array's ID as its SLURM_JOB_ID, so that will not do.
this_job() {
    if [[ ${SLURM_ARRAY_TASK_ID:-} ]]; then
        echo "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    else
        echo "$SLURM_JOB_ID"
    fi
}

time_left() { squeue --noheader --jobs="$(this_job)" --format=%L; }
requeues() { echo "${SLURM_RESTART_COUNT:-0}"; }
requeue() { scontrol requeue "$(this_job)"; }

# No script has an --ntasks of its own, as that would win over the user's --ntasks-per-node.
default_ranks=16
size_is_given() {
    local word
    # shellcheck disable=SC2154  # jobs/submit sets `scheduler_options`
    for word in "${scheduler_options[@]}"; do
        [[ ! $word =~ ^(-[nN]|--nt|--tasks|--nodes) ]] || return 0
    done
    return 1
}

# submit NAME [ID]...: queue NAME.slurm to start when those jobs have ended, and print its ID.
submit() {
    local name=$1 own=() id IFS=:
    shift
    (($# == 0)) || own+=("--dependency=afterany:$*")
    [[ $name != sweep ]] || own+=("--array=1-$HPCSP_SHARDS")
    if [[ $name == merge ]]; then
        own+=(--nodes=1 --ntasks=1 --ntasks-per-node=1)
    elif ! size_is_given; then
        own+=("--ntasks=$default_ranks")
    fi
    id=$(sbatch --parsable "${scheduler_options[@]}" "${own[@]}" "$HPCSP_JOBS/$name.slurm" \
        "$input" "$output" "${options[@]}") || return
    echo "${id%%;*}"
}
