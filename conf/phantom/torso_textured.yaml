# The phantom of torso.yaml, with soft edges and with a texture that each replicate draws anew.
grid: {shape: [60, 34, 48], pixel_mm: 7}
shapes:
  - {kind: cylinder, region: body, semi_axes_mm: [160, 110], length_mm: 400, activity: 1, lifetime_ns: 2.03, ops_intensity: 0.24, attenuation_per_mm: 0.0096,
     activity_texture: 0.25, lifetime_texture: 0.05, intensity_texture: 0.05, texture_mm: 50}
  - {kind: ellipsoid, region: lungs, semi_axes_mm: [45, 65, 80], centre_mm: [-75, 0, 115], activity: 0.3, lifetime_ns: 2.1, attenuation_per_mm: 0.0028,
     activity_texture: 0.25, lifetime_texture: 0.05, intensity_texture: 0.05, edge_mm: 10}
  - {kind: ellipsoid, region: lungs, semi_axes_mm: [40, 60, 75], centre_mm: [90, -5, 120], activity: 0.3, lifetime_ns: 2.1, attenuation_per_mm: 0.0028,
     activity_texture: 0.25, lifetime_texture: 0.05, intensity_texture: 0.05, edge_mm: 10}
  - {kind: cylinder, region: spine, radius_mm: 20, length_mm: 400, centre_mm: [0, -72, 0], activity: 1.5, lifetime_ns: 2.2, ops_intensity: 0.2, attenuation_per_mm: 0.0135,
     activity_texture: 0.25, lifetime_texture: 0.05, intensity_texture: 0.05, edge_mm: 10}
  - {kind: sphere, region: heart, radius_mm: 36, centre_mm: [15, 35, 95], activity: 3, lifetime_ns: 1.9,
     activity_texture: 0.25, lifetime_texture: 0.05, intensity_texture: 0.05, edge_mm: 10}
  - {kind: ellipsoid, region: liver, semi_axes_mm: [70, 60, 50], centre_mm: [-65, 10, -15], activity: 5, lifetime_ns: 2.04, ops_intensity: 0.21, attenuation_per_mm: 0.0101,
     activity_texture: 0.25, lifetime_texture: 0.05, intensity_texture: 0.05, edge_mm: 10}
  - {kind: ellipsoid, region: kidney, semi_axes_mm: [26, 24, 45], centre_mm: [65, -45, -60], activity: 7, lifetime_ns: 1.8,
     activity_texture: 0.25, lifetime_texture: 0.05, intensity_texture: 0.05, edge_mm: 10}
  - {kind: ellipsoid, region: fat, semi_axes_mm: [65, 34, 60], centre_mm: [45, 52, -105], activity: 0.6, lifetime_ns: 2.54, ops_intensity: 0.3, attenuation_per_mm: 0.009,
     activity_texture: 0.25, lifetime_texture: 0.05, intensity_texture: 0.05, edge_mm: 10}
  - {kind: sphere, region: tumour, radius_mm: 24, centre_mm: [100, 20, -10], activity: 7, lifetime_ns: 1.55,
     activity_texture: 0.25, lifetime_texture: 0.05, intensity_texture: 0.05, edge_mm: 10}
