# The model of the EMG-MLE paper: o-Ps alone, with a window from 0 to 20 ns.
window_ns: [0, 20]          # the paper is silent on this cut, but its biases follow from it
rays: 1                     # across a detector's width; 1 joins the centres
populations: [{weight: 1}]  # the one without a rate is imaged
travel_time: exact          # measured widens σ by the error of the position
sigma_ns: null              # null follows from the CRT and travel_time
offset_ns: 0                # subtracted from τ before any window
randoms_window_ns: null     # negative delays in which randoms are counted
randoms_per_ns: 0           # or their level, per true event
