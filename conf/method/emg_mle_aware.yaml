# emg_mle, corrected for the events outside the lifetime window.
emg_mle_aware:
  _target_: pli_experiments.reconstruction.methods.mle.Mle
  window_aware: true
