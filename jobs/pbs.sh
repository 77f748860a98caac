# shellcheck shell=bash source-path=SCRIPTDIR
# The side of common.sh for OpenPBS and PBS Professional. Only operators may use qrerun, so a
# requeue is a new job.
source "$HPCSP_JOBS/common.sh"

# qsub gives a script no arguments, and its -v splits at commas. So they go encoded, through -V.
pack() { (($# == 0)) || printf '%s\0' "$@" | base64 -w0; }

begin_job() {
    local words
    cd "$PBS_O_WORKDIR" || exit
    mapfile -d '' words < <(base64 -d <<<"$HPCSP_PBS_ARGUMENTS")
    mapfile -d '' scheduler_options < <(base64 -d <<<"${HPCSP_PBS_OPTIONS:-}")
    take_arguments "${words[@]}"
    shard=${HPCSP_PBS_SHARD:-${PBS_ARRAY_INDEX:-}}
}

time_left() { qstat -f "$PBS_JOBID" | sed -n 's/^ *Resource_List\.walltime = //p'; }
requeues() { echo "${HPCSP_PBS_REQUEUES:-0}"; }

# The merge job cannot wait for jobs that it does not know. So a shard only leaves a mark, and
# the merge job submits the marked shards, and then itself to follow them.
requeue() {
    if [[ $HPCSP_PBS_SCRIPT == sweep ]]; then
        touch -- "$output/.stopped-$shard"
    else
        HPCSP_PBS_REQUEUES=$(($(requeues) + 1)) submit "$HPCSP_PBS_SCRIPT"
    fi
}

merge_or_go_on() {
    local k ids=()
    HPCSP_PBS_REQUEUES=$(($(requeues) + 1))
    export HPCSP_PBS_REQUEUES
    for ((k = 1; k <= HPCSP_SHARDS; k++)); do
        [[ -e $output/.stopped-$k ]] || continue
        ids+=("$(HPCSP_PBS_SHARD=$k submit sweep)")
        rm -- "$output/.stopped-$k"
    done
    if ((${#ids[@]})); then
        echo "hpcsp job: unfinished shards go on as ${ids[*]}, and the merge follows them."
        submit merge "${ids[@]}"
    else
        merge
    fi
}

# submit NAME [ID]...: queue NAME.pbs to start when those jobs have ended, and print its ID.
submit() {
    local name=$1 own=() word IFS=:
    shift
    for word in "${scheduler_options[@]}"; do
        # The merge keeps its one core, whatever the other jobs select.
        [[ $name != merge || ! $word =~ ^(-l)?select= ]] || word=${BASH_REMATCH[1]}select=1:ncpus=1
        own+=("$word")
    done
    (($# == 0)) || own+=(-W "depend=afterany:$*")
    [[ $name != sweep || ${HPCSP_PBS_SHARD:-} ]] || own+=(-J "1-$HPCSP_SHARDS")
    HPCSP_PBS_SCRIPT=$name HPCSP_PBS_OPTIONS=$(pack "${scheduler_options[@]}") \
        HPCSP_PBS_ARGUMENTS=$(pack "$input" "$output" "${options[@]}") \
        qsub -V "${own[@]}" "$HPCSP_JOBS/$name.pbs"
}
