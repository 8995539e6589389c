# @package _global_
# Where does a method stand among ours? Run it as: pli run experiment=benchmark method=mine
# No method sees the truth: held-out events choose each one's iteration and its other settings.
defaults:
  - override /activity: [estimated]
  - override /method: []
  - override /selection: held_out
  - override /metric: [run_time_s]

baselines: [emg_mle, ps, simple, split, simple_two_moments, auto]
method:
  ps:
    beta: 10
replicates: 8
scanner: {detectors: 160, diameter_mm: 400}
grid: {shape: [31, 31], pixel_mm: 4.3}
phantom:
  oversampling: 2
cases:
  ops_low: [phantom=mismatched, acquisition=measured, model=measured, acquisition.events=5e4]
  ops_high: [phantom=mismatched, acquisition=measured, model=measured, acquisition.events=3e5]
  tissue_low: [phantom=tissue, acquisition=tissue, model=auto, acquisition.events=3e5]
  tissue_high: [phantom=tissue, acquisition=tissue, model=auto, acquisition.events=1e6]
  textured: [phantom=textured, acquisition=tissue, model=auto, acquisition.events=1e6, grid.pixel_mm=7.4]

report:
  overall: true
  labels:
    case: Task
    ops_low: o-Ps alone, low counts
    ops_high: o-Ps alone, high counts
    tissue_low: tissue, low counts
    tissue_high: tissue, high counts
    textured: textured tissue
  figures:
    error_and_time: {x: run_time_s, y: nmse, hue: method, col: case, col_wrap: 2, mean_over: region}
