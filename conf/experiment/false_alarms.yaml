# @package _global_
# How often do the checks of pli reconstruct warn of input that is correct?
defaults:
  - override /model: auto
  - override /activity: [estimated]
  - override /method: [joint]

replicates: 100
checks: true
acquisition:
  events: 5e4
scanner:
  detectors: 120
grid:
  shape: [21, 21]
  pixel_mm: 6.4
cases:
  ops_alone: [acquisition=measured, method=penalized]
  slow_scanner: [acquisition=measured, method=penalized, phantom=phantom2, scanner.crt_ps=800]
  tissue: [acquisition=tissue, phantom=tissue]
  stated_model: [acquisition=realistic, model=realistic, model.offset_ns=0.15, method=penalized]
report:
  labels: {ops_alone: o-Ps alone}
