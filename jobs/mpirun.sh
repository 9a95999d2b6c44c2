#!/bin/sh
# From the project's folder: sh jobs/mpirun.sh RANKS OUT
# Rank 0 coordinates and mostly sleeps, so use one rank more than you have cores.
# Intel's mpirun passes on no signal. Every MPI's mpiexec does.
exec mpiexec -n "${1:-3}" parallel-regen run jobs/my_model.py:queue --budget 2s --clock cpu --out "${2:-runs/mpirun}"
