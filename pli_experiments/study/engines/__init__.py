"""Where tasks run: in local processes, through submitit, on Slurm, on Dask, or by a plug-in."""
