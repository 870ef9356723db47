# The settings of your cluster. Every batch script here reads this file, or the one that
# DISTRECON_SITE names.

# sbatch reads these, so they count once you have run `source slurm/site.sh` in your own shell.
# export SBATCH_ACCOUNT=my-project SBATCH_PARTITION=compute

# What puts `distrecon`, its `python` and the MPI library within reach. Without it, a job has
# the environment that it was submitted from.
# module load openmpi
# source "$HOME/distrecon/.venv/bin/activate"

# What starts the ranks. --mpi is pmi2 for MPICH and Intel MPI, pmix for Open MPI, and
# cray_shasta for Cray MPICH. --wait ends the other ranks 5 s after one is lost. Without
# --kill-on-bad-exit=0, a site may kill them as the first ends with status 75, and so lose that.
LAUNCHER=(srun --mpi=pmi2 --wait=5 --kill-on-bad-exit=0)

# With UCX, the mpich wheel may send srun a longer line than Slurm 22.05 reads, and then hang.
if python -c 'import importlib.metadata as m; m.version("mpich")' 2>/dev/null; then
    export MPIR_CVAR_CH4_NETMOD=ofi
fi

# Slurm 22.05's srun does not take --cpus-per-task from the job. A login shell has none.
if [[ -n ${SLURM_CPUS_PER_TASK-} ]]; then
    export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
fi

# A node's local disk, for the events that --memory-limit streams.
# export TMPDIR=/local/scratch
