"""Where workers run: local processes, MPI ranks, or Slurm jobs."""
