#!/bin/bash
# Usage: sbatch [--nodes=N ...] slurm/scaling.sbatch [OPTION...]
# The strong and the weak series, on 1, 2, 4, ... of the job's tasks. For the options, see
# python -m scripts scaling --help. It needs the package installed with pip install -e.
#SBATCH --job-name=distrecon-scaling
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=1:00:00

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
folder=$(find_folder) || [[ -n ${DISTRECON_SITE-} ]] || exit 2
source "${DISTRECON_SITE:-$folder/site.sh}" || exit

export PYTHONPATH=$folder/..${PYTHONPATH:+:$PYTHONPATH}
python -m scripts scaling --launcher "${LAUNCHER[*]}" "$@"
