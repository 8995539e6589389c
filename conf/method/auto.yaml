# Takes `penalized` for triples of o-Ps alone, and `joint_guided` for all other events.
auto:
  _target_: pli_experiments.reconstruction.methods.auto.Auto
  rays: 3
