# joint, with free jumps between segments whose tissue differs.
joint_guided:
  _target_: pli_experiments.reconstruction.methods.joint_guided.JointGuided
  strength: null            # of the penalty on the lifetime; null is chosen by cross-validation
  intensity_strength: null  # likewise
  randoms_strength: null    # likewise
  guidance: null            # true allows jumps between segments that differ; null lets held-out events decide
  threshold: 2              # the standard errors by which they must differ at least
  penalty: null             # total_variation, which null means, relative_difference, or a class of yours
  rays: 3
