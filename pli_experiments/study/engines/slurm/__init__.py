"""Run tasks on a Slurm cluster, with the settings of Hydra's submitit launcher."""
