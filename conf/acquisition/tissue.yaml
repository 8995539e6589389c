# The populations of tissue, a timing offset, 25% random prompt gammas, and a clock with ticks.
defaults: [measured, _self_]

populations:
  - {weight: 0.27}                    # o-Ps, unless the phantom has an intensity of its own
  - {weight: 0.64, rate_per_ns: 2.6}  # direct annihilation
  - {weight: 0.09, rate_per_ns: 8.0}  # p-Ps
para_follows_ortho: true
offset_ns: 0.15
randoms_fraction: 0.25
randoms_range_ns: [-20, 20]
tick_ps: 19.53
