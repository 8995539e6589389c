# One array job for each replicate of each set of events. Set the partition and account to yours.
defaults:
  - submitit_slurm

partition: null
account: null
timeout_min: 60  # for one job, which makes all results of its replicate
cpus_per_task: 2
mem_gb: null  # null asks for what the largest reconstruction needs
array_parallelism: 64  # the most jobs that run at the same time
