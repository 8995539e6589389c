# Phantom 2 of the EMG-MLE paper: two hot discs in an ellipse.
# The paper gives the values but no geometry, so that is a guess: an ellipse of 18 × 13 pixels.
# The sides follow from Table S2, whose single-population error is larger on the right.
grid: {shape: [41, 41], pixel_mm: 3.27}
shapes:
  - {kind: ellipse, region: background, semi_axes_mm: [58.86, 42.51], activity: 1, rate_per_ns: 0.5}
  - {kind: disc, region: left, centre_mm: [-24.525, 0], radius_mm: 12, activity: 2, rate_per_ns: 0.6}
  - {kind: disc, region: right, centre_mm: [24.525, 0], radius_mm: 12, activity: 2, rate_per_ns: 0.4}
