# A 2D body with an organ and a tumour, in which no tissue is uniform and the edges are soft. Each
# replicate draws the textures, and the organs' places and values. The tumour's core shows only in
# the lifetime. Take it with acquisition=tissue.
grid: {shape: [44, 56], pixel_mm: 4}
oversampling: 2
shapes:
  - kind: ellipse
    region: background
    semi_axes_mm: [104, 80]
    activity: 1
    lifetime_ns: 2.05
    ops_intensity: 0.25
    activity_texture: 0.3
    lifetime_texture: 0.04
    intensity_texture: 0.05
    texture_mm: 35
  - kind: ellipse
    region: organ
    semi_axes_mm: [{between: [36, 48]}, {between: [34, 46]}]
    centre_mm: [{between: [36, 46]}, {between: [-14, 14]}]
    activity: {between: [2, 4]}
    lifetime_ns: {between: [1.7, 2.3]}
    activity_texture: 0.3
    lifetime_texture: 0.07
    texture_mm: 35
    edge_mm: 6
  - kind: disc
    region: tumour
    radius_mm: {between: [24, 30]}
    centre_mm: [-50, 14]
    activity: {between: [3, 6]}
    lifetime_ns: {between: [1.55, 1.9]}
    activity_texture: 0.3
    lifetime_texture: 0.05
    texture_mm: 25
    edge_mm: 6
  - kind: disc
    region: core
    radius_mm: {between: [10, 14]}
    centre_mm: [{between: [-56, -44]}, {between: [8, 20]}]
    lifetime_ns: {between: [2, 2.5]}
    edge_mm: 8
