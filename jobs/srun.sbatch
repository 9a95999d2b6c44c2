#!/bin/bash
# One MPI job over two nodes. From the project's folder: sbatch jobs/srun.sbatch OUT
#SBATCH --nodes=2
#SBATCH --ntasks=4
#SBATCH --time=00:10:00
#SBATCH --signal=USR1@120
#SBATCH --open-mode=append

# With a seed, a requeued job finds its own run in --out and carries it on.
# `srun --mpi=list` shows what your site offers; the mpich wheel needs pmi2.
# Without --kill-on-bad-exit, srun leaves the other ranks running when one dies.
srun --mpi=pmi2 --kill-on-bad-exit --export=ALL parallel-regen run jobs/my_model.py:queue \
    --budget 2s --clock cpu --seed 1 --out "${1:-runs/srun}"
