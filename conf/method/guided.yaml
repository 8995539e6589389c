# penalized, with a weaker penalty across the edges of the activity.
guided:
  _target_: pli_experiments.reconstruction.methods.guided.Guided
  strength: null  # null is chosen by cross-validation
  edge: 0.25      # the step in log activity that counts as an edge
  floor: 0.1      # the fraction of its penalty that a pair keeps across one
  window_aware: true
  rays: 3
