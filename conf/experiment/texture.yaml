# @package _global_
# Does guidance do harm where no tissue is uniform? And what does a smooth penalty give there?
defaults:
  - override /phantom: textured
  - override /acquisition: tissue
  - override /model: auto
  - override /activity: [estimated]
  - override /method: [joint, joint_guided]
  - override /selection: held_out

replicates: 8
acquisition:
  events: 1.5e6
method:
  joint:
    penalty: [total_variation, relative_difference]
report:
  metric: lifetime_mse_ns2
