# The EMG-MLE paper's method: maximum likelihood with the timing blur, stopped early.
emg_mle:
  _target_: pli_experiments.reconstruction.methods.mle.Mle
  blur: true
  window_aware: false
  start_per_ns: 0.5
  lower_bound_per_ns: 1e-6
