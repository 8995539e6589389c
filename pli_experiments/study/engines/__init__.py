"""This package says where tasks run: in local processes, through submitit, on Slurm, on Dask, or by
a launcher plug-in.
"""
