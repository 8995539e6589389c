# SPLIT: OS-EM images below several delays, and then a fit in each pixel.
split:
  _target_: pli_experiments.reconstruction.methods.split.Split
  thresholds: 6
  iterations: null  # null is chosen by held-out events
  fwhm_mm: null     # likewise
  subsets: 4
  rays: 3
