# The populations, the random prompt gammas, the offset, σ and the window are found from the events.
# Any key that you give a value keeps it.
defaults: [measured, _self_]

populations: auto
randoms_per_ns: auto
offset_ns: auto
sigma_ns: auto
window_ns: auto
