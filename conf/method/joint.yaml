# Penalised images of the lifetime, the o-Ps intensity and the random prompt gammas.
joint:
  _target_: pli_experiments.reconstruction.methods.joint.Joint
  strength: null            # of the penalty on the lifetime; null is chosen by cross-validation
  intensity_strength: null  # likewise
  randoms_strength: null    # likewise
  penalty: null             # total_variation, which null means, relative_difference, or a class of yours
  rays: 3
