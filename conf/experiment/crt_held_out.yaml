# @package _global_
# The same study of the timing resolution, stopped by a rule that needs no guard and no truth.
defaults:
  - crt_sweep
  - override /selection: held_out
  - _self_
