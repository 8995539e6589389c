"""This package runs tasks on a Slurm cluster, with the settings of Hydra's submitit launcher."""
