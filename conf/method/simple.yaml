# SIMPLE: the mean delay, as the ratio of two OS-EM images.
simple:
  _target_: pli_experiments.reconstruction.methods.simple.Simple
  iterations: null  # null is chosen by held-out events
  fwhm_mm: null     # likewise
  subsets: 4
  rays: 3
