# @package _global_
# Do the 95% intervals of regional lifetimes cover the truth?
defaults:
  - override /activity: [estimated]
  - override /method: []

replicates: 200
acquisition:
  events: 1e5
model:
  rays: 3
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
