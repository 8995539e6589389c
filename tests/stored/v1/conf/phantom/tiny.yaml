format_version: 1
grid: {shape: [6, 7], pixel_mm: 10}
shapes:
  - {kind: rectangle, region: background, semi_axes_mm: [25, 20], activity: 1, rate_per_ns: 0.5}
  - {kind: disc, region: spot, centre_mm: [10, 5], radius_mm: 10, activity: 2, rate_per_ns: 0.3}
