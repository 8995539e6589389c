defaults:
  - _self_
  - phantom: phantom1
  - scanner: ring364
  - acquisition: measured

output: ???       # .npz, .csv, .tsv, .parquet, .h5, .root, .mat or .petsird
overwrite: false
seed: 0
replicate: 0
grid:             # null is the phantom's own
  shape: null
  pixel_mm: null
