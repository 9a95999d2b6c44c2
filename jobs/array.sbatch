#!/bin/bash
# Your own job array. From the project's folder: sbatch jobs/array.sbatch OUT
#SBATCH --array=0-3
#SBATCH --cpus-per-task=1
#SBATCH --time=00:10:00
#SBATCH --signal=B:USR1@120
#SBATCH --open-mode=append

# A job that is submitted from inside an srun step inherits the variables that make it look like a rank.
export PARALLEL_REGEN_MPI=0

# The count after the slash is written out, so that `sbatch --array=2` can redo one task.
# With exec, Slurm's signal reaches the run and not this shell.
exec parallel-regen run jobs/parallel_bias.toml --out "${1:-runs/array}" --task "$SLURM_ARRAY_TASK_ID/4"
