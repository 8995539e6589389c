# Phantom 1 of the EMG-MLE paper: four hot discs of different lifetimes in a round background.
# The paper's discs lie 7.5 and 6.5 pixels from the centre. It gives no radius for the
# background: 18 pixels was chosen by comparison with its Table S1.
grid: {shape: [41, 41], pixel_mm: 3.27}
shapes:
  - {kind: disc, region: background, radius_mm: 58.86, activity: 1, rate_per_ns: 0.5}
  - {kind: disc, region: upper_left, centre_mm: [-24.525, 21.255], radius_mm: 12, activity: 2, rate_per_ns: 0.2}
  - {kind: disc, region: upper_right, centre_mm: [24.525, 21.255], radius_mm: 12, activity: 2, rate_per_ns: 0.4}
  - {kind: disc, region: lower_left, centre_mm: [-24.525, -21.255], radius_mm: 12, activity: 2, rate_per_ns: 0.6}
  - {kind: disc, region: lower_right, centre_mm: [24.525, -21.255], radius_mm: 12, activity: 2, rate_per_ns: 0.8}
