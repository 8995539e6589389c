# Like the option `measured`, with three populations, and random prompt gammas counted at negative delays.
defaults: [measured, _self_]

populations:
  - {weight: 0.3}                    # o-Ps
  - {weight: 0.6, rate_per_ns: 2.5}  # direct annihilation
  - {weight: 0.1, rate_per_ns: 8.0}  # p-Ps
randoms_window_ns: [-15, -3]
