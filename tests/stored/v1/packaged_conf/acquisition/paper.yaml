events: 1e6                  # expected, randoms included
populations: [{weight: 1}]   # the one without a rate is o-Ps, whose rate the phantom gives
travel_time: exact           # τ is corrected from the true position; or measured, or none
offset_ns: 0
randoms_fraction: 0
randoms_range_ns: [-20, 30]
