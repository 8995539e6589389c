# Like the option `paper`, with 30% o-Ps and 70% direct annihilation.
defaults: [paper, _self_]

populations:
  - {weight: 0.3}                    # o-Ps
  - {weight: 0.7, rate_per_ns: 2.5}  # direct annihilation
