# The penalised surrogate method (PS) of Qi and Huang.
ps:
  _target_: pli_experiments.reconstruction.methods.ps.PenalizedSurrogate
  beta: [0, 5, 10]
  neighbours: 8  # the penalty is ½ Σ (λ_j − λ_k)² over these; the authors' own is not published
  window_aware: false
  start_per_ns: 0.5
