# Maximum likelihood with a total-variation penalty, run to convergence.
penalized:
  _target_: pli_experiments.reconstruction.methods.penalized.Penalized
  strength: null  # null is chosen by cross-validation
  folds: 2
  window_aware: true
  rays: 3
  support_fraction: 0.1
