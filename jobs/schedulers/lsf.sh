#!/bin/bash
# An LSF array. From the project's folder:
#   sh jobs/schedulers/rounds.sh runs/rounds sh -c 'bsub < jobs/schedulers/lsf.sh && bwait -w "ended(regen)"'
#BSUB -J "regen[1-4]"
#BSUB -n 1
#BSUB -R "span[hosts=1]"
#BSUB -W 0:10
#BSUB -o regen.%J.%I.log

# USR2 comes at the run limit. With exec it reaches the run, which saves.
exec parallel-regen run jobs/schedulers/job.toml --task "$LSB_JOBINDEX/1-4"
