#!/bin/bash
# A PBS Pro array. From the project's folder:
#   sh jobs/schedulers/rounds.sh runs/rounds qsub -W block=true jobs/schedulers/pbs_pro.sh
#PBS -J 1-4
#PBS -l select=1:ncpus=1
#PBS -l walltime=00:10:00
#PBS -r y
#PBS -j oe
#PBS -V

cd "$PBS_O_WORKDIR" || exit 1
export PATH="${PBS_O_PATH:-$PATH}"

# TERM comes at the walltime, and KILL a few seconds later. With exec it reaches the run, which saves.
exec parallel-regen run jobs/schedulers/job.toml --task "$PBS_ARRAY_INDEX/1-4"
