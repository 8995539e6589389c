# o-Ps alone, with a window from −2 to 20 ns, three rays, and a measured travel time.
defaults: [paper, _self_]

window_ns: [-2, 20]
rays: 3
travel_time: measured
