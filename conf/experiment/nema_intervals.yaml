# @package _global_
# Do the intervals cover the truth in 3D?
defaults:
  - override /phantom: nema
  - override /scanner: quadra
  - override /acquisition: volume
  - override /model: auto
  - override /activity: [estimated]
  - override /method: []
  - override /selection: held_out

replicates: 10
acquisition:
  events: 1e7
  physics:
    energy_resolution: 0.1
uncertainty:
  regions: true
report:
  figures:
    errors:
      caption: An interval covers the truth if the error is within about two standard errors of 0.
      kind: scatter
      data: intervals
      x: standard_error_ns
      y: error_ns
      hue: region
