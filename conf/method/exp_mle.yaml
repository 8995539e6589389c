# emg_mle without the timing blur.
exp_mle:
  _target_: pli_experiments.reconstruction.methods.mle.Mle
  blur: false
  window_aware: false
  start_per_ns: 0.5
  lower_bound_per_ns: 1e-6
