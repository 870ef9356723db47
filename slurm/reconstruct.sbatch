#!/bin/bash
# Usage: sbatch [--nodes=N ...] slurm/reconstruct.sbatch INPUT... -o OUT.h5 [OPTION...]
# Five minutes before the time limit, the job saves its state and puts itself back in the queue.
# In a job array, %a in an argument stands for the task's index.
# --mem=0 asks for all of a node's memory. Give sbatch a smaller --mem to share nodes.
#SBATCH --job-name=distrecon
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=0
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# One task of an array has the array's own ID, which to Slurm's commands means all the tasks.
job=$SLURM_JOB_ID
[[ -n ${SLURM_ARRAY_TASK_ID-} ]] && job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID

# Slurm runs a copy of this script. The original is beside site.sh: where a wrapper found it, or
# sbatch did, or else in the checkout that is installed or that the job was submitted from.
find_folder() {
    local script folder
    script=$(squeue --noheader --jobs="$job" --format=%o) # with its arguments
    [[ $script == /* ]] || script=$SLURM_SUBMIT_DIR/$script
    while [[ ! -f $script && $script == *" "* ]]; do script=${script% *}; done
    local installed='import importlib.util as u; print(u.find_spec("distrecon").origin)'
    installed=$(python -c "$installed" 2>/dev/null)
    for folder in "$(dirname "${BASH_SOURCE[0]}")" "${script%/*}" "${installed%/*/*}/slurm" \
        "$SLURM_SUBMIT_DIR"{/slurm,}; do
        [[ -f $folder/site.sh ]] && echo "$folder" && return
    done
    echo "There is no site.sh in sight: export DISTRECON_SITE=/path/to/site.sh, and submit again." >&2
    return 2
}
site=${DISTRECON_SITE:-$(find_folder)/site.sh} || exit
source "$site" || exit

[[ -n ${SLURM_ARRAY_TASK_ID-} ]] && set -- "${@//%a/$SLURM_ARRAY_TASK_ID}"
checkpoint=distrecon-$job.checkpoint.h5
previous=
for word; do # a --checkpoint among the arguments wins
    [[ $previous == --checkpoint || $word == --checkpoint=* ]] && checkpoint=${word#--checkpoint=}
    previous=$word
done
# A dynamic scan saves its frames in a folder beside the checkpoint.
saved_at() { stat --dereference --format=%y -- "$checkpoint"{,.frames} 2>/dev/null; }
at_start=$(saved_at)

# A launcher that is a shell script, as Intel's mpirun is, would die of the signal.
pass_on() {
    case $(readlink "/proc/$1/exe") in
    */bash | */dash | */sh) for child in $(pgrep --parent "$1"); do pass_on "$child"; done ;;
    *) kill -USR1 "$1" ;;
    esac
}

"${LAUNCHER[@]}" distrecon reconstruct --checkpoint "$checkpoint" --resume "$@" &
launcher=$!

trap 'pass_on $launcher' USR1
# Slurm sends SIGTERM to the ranks too. They save their state, and a cancelled job stays cancelled.
trap 'cancelled=yes' TERM
while kill -0 $launcher 2>/dev/null; do
    wait $launcher # a signal ends this early
done
wait $launcher
status=$?

if ((status == 75)) && [[ -z ${cancelled-} ]]; then
    if ((${SLURM_RESTART_COUNT:-0} > 0)) && [[ $(saved_at) == "$at_start" ]]; then
        echo "This attempt got no further than the last: submit the job with a longer --time." >&2
    else
        scontrol requeue "$job"
    fi
fi
exit $status
