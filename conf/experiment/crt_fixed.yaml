# @package _global_
# The paper's study of the timing resolution, stopped at a fixed iteration.
defaults:
  - crt_sweep
  - override /selection: fixed
  - _self_

selection:
  iteration: 10  # from about the eighth on, the error hardly changes at any CRT
