# SIMPLE-Moment: the o-Ps lifetime from OS-EM images of three moments of the delay.
simple_moment:
  _target_: pli_experiments.reconstruction.methods.simple_moment.SimpleMoment
  iterations: null  # null is chosen by held-out events
  fwhm_mm: null     # likewise
  cut_ns: null      # likewise
  subsets: 4
  rays: 3
