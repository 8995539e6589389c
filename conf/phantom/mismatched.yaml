# A 2D phantom whose edges of the rate do not follow those of the activity: each shape sets only one
# of the two.
grid: {shape: [41, 41], pixel_mm: 3.27}
shapes:
  - kind: ellipse
    region: background
    semi_axes_mm: [60, 52]
    activity: 1
    rate_per_ns: 0.5
    rate_slope_per_ns_mm: [0.002, 0]
  - {kind: ellipse, region: hot, centre_mm: [-14, 16], semi_axes_mm: [26, 16], activity: 2.5}
  - {kind: disc, region: cold, centre_mm: [24, -22], radius_mm: 13, activity: 0.5}
  - {kind: disc, region: large_lesion, centre_mm: [12, 18], radius_mm: 14, rate_per_ns: 0.35}
  - {kind: disc, region: small_slow, centre_mm: [-32, -18], radius_mm: 6.5, rate_per_ns: 0.25}
  - {kind: disc, region: small_fast, centre_mm: [-4, -30], radius_mm: 6.5, rate_per_ns: 0.8}
