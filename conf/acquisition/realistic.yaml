# Three populations, a timing offset, and 20% random prompt gammas.
defaults: [measured, _self_]

populations:
  - {weight: 0.3}                    # o-Ps
  - {weight: 0.6, rate_per_ns: 2.5}  # direct annihilation
  - {weight: 0.1, rate_per_ns: 8.0}  # p-Ps
offset_ns: 0.15
randoms_fraction: 0.2
