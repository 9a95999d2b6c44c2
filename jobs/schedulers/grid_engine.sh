#!/bin/bash
# A Grid Engine array. From the project's folder:
#   sh jobs/schedulers/rounds.sh runs/rounds qsub -sync y jobs/schedulers/grid_engine.sh
# For several cores a task, add your site's parallel environment, like -pe smp 4.
#$ -S /bin/bash -cwd -V -j y
#$ -t 1-4
#$ -l s_rt=00:08:00,h_rt=00:10:00

# Some installations replace PATH in spite of -V.
export PATH="${SGE_O_PATH:-$PATH}"

# USR1 comes at s_rt. With exec it reaches the run, which saves.
# The range is written out, so that `qsub -t 2` can redo one task.
exec parallel-regen run jobs/schedulers/job.toml --task "$SGE_TASK_ID/1-4"
