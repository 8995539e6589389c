# The conjugate Gamma estimate, from one back-projection.
gamma:
  _target_: pli_experiments.reconstruction.methods.gamma.ConjugateGamma
  prior_events: 1
  rays: 3
