# A 2D phantom whose activity, o-Ps lifetime and o-Ps intensity each have edges of their own. The
# fraction of random prompt gammas grows from left to right. Its intensities need short populations,
# as in acquisition=tissue.
grid: {shape: [41, 41], pixel_mm: 3.27}
shapes:
  - kind: ellipse
    region: background
    semi_axes_mm: [64, 56]
    activity: 1
    rate_per_ns: 0.5
    ops_intensity: 0.27
    randoms_level: 1
    randoms_slope_per_mm: [0.008, 0]
  - {kind: ellipse, centre_mm: [-6, 20], semi_axes_mm: [46, 24], activity: 2.5}
  - {kind: disc, centre_mm: [6, -28], radius_mm: 22, activity: 2}
  - {kind: disc, region: long, centre_mm: [-28, 17], radius_mm: 19, rate_per_ns: 0.385}
  - {kind: disc, region: short, centre_mm: [26, 19], radius_mm: 19, rate_per_ns: 0.645}
  - {kind: ellipse, region: low_intensity, centre_mm: [0, -28], semi_axes_mm: [27, 19], ops_intensity: 0.17}
