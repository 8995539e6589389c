# The 2D ring of the EMG-MLE paper.
detectors: 364
diameter_mm: 572
crt_ps: 400
tof_bin_ps: null  # null is half the CRT
tof_bins: null    # only its parity matters: odd, or null, centres bin 0 on zero
