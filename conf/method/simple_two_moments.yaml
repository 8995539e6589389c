# SIMPLE-Moment with two moments, and p-Ps fixed at a third of o-Ps.
simple_two_moments:
  _target_: pli_experiments.reconstruction.methods.two_moments.TwoMoments
  iterations: null  # null is chosen by held-out events
  fwhm_mm: null     # likewise
  cut_ns: null      # likewise
  subsets: 4
  rays: 3
