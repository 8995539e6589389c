# @package _global_
# How often do the checks of pli reconstruct warn of input that is correct?
defaults:
  - override /model: auto
  - override /activity: [estimated]
  - override /method: [joint]

replicates: 75
checks: true
acquisition:
  events: 3e4
scanner:
  detectors: 180
cases:
  ops_alone: [acquisition=measured, method=penalized]
  slow_scanner: [acquisition=measured, method=penalized, phantom=phantom2, scanner.crt_ps=800]
  tissue: [acquisition=tissue, phantom=tissue]
  stated_model: [acquisition=realistic, model=realistic, model.offset_ns=0.15, method=penalized]
