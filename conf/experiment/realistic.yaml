# @package _global_
# What scans have, and what it costs to ignore each part of it.
defaults:
  - override /acquisition: realistic
  - override /model: realistic
  - override /activity: [estimated]
  - override /method: [penalized]

replicates: 5
model:
  offset_ns: ${acquisition.offset_ns}  # as a calibration would give it
cases:
  full_model: []
  ignore_randoms: [model.randoms_window_ns=null]
  ignore_short_lived: ["model.populations=[{weight:1}]"]
  ignore_p_ps: ["model.populations=[{weight:0.3},{weight:0.7,rate_per_ns:2.5}]"]
  ignore_offset: [model.offset_ns=0]
  ignore_wider_sigma: [model.travel_time=exact]
  ignore_travel_time: [acquisition.travel_time=none, model.travel_time=exact]
report:
  labels:
    ignore_randoms: Ignore random prompt gammas
    ignore_short_lived: Ignore both short populations
    ignore_p_ps: Ignore p-Ps
    ignore_wider_sigma: Ignore the wider blur
