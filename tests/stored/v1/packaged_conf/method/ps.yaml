ps:
  _target_: pli_experiments.reconstruction.methods.ps.PenalizedSurrogate
  beta: [0, 5, 10]
  neighbours: 8           # η sums λ_j − λ_k over these; the authors' own η is not published
  denominator_floor: 0.5
  window_aware: false
  start_per_ns: 0.5
