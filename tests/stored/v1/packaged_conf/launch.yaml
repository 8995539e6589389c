# What a Hydra launcher sweeps over: the numbers of the shares into which the work is dealt.
defaults:
  - _self_
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

share: 0
hydra:
  output_subdir: null
  job:
    name: pli
