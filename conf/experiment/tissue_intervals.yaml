# @package _global_
# Do the intervals cover the truth on tissue, with regions drawn inside the structures and nothing
# stated about the model?
defaults:
  - override /phantom: tissue
  - override /acquisition: tissue
  - override /model: auto
  - override /activity: [estimated]
  - override /method: []

replicates: 200
uncertainty:
  regions: true
  margin_mm: 5
report:
  figures:
    errors:
      caption: An interval covers the truth if the error is within about two standard errors of 0.
      kind: scatter
      data: intervals
      x: standard_error_ns
      y: error_ns
      hue: region
