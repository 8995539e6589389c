defaults:
  - _self_
  - phantom: phantom1
  - scanner: ring364
  - acquisition: measured
  - isotope: null

output: ???       # .npz, .csv, .tsv, .parquet, .h5, .root, .mat or .petsird
truth: false      # also write the phantom's images, into the folder NAME_truth beside the output
overwrite: false
seed: 0
replicate: 0
n_jobs: -1        # cores to use; -1 is all
grid:             # null is the phantom's own
  shape: null     # [rows, columns], or [slices, rows, columns]
  pixel_mm: null
  slice_mm: null  # null is pixel_mm
  centre_mm: null # [x, y] or [x, y, z]; null is the origin
image_frame: null     # of images with coordinates: ras, which null means, or lps
image_shift_mm: [0, 0, 0]  # added to their coordinates after that
patient_position: null  # hfs, ffs, hfp, …; null is what a DICOM file says, or else hfs
ct_kvp: null          # the CT's tube voltage; null is what a DICOM file says, or else 120
input: null               # GATE's singles, to be given the phantom's lifetimes: a file, or 'run_*.root'
table: null               # their tree if the file has several, or a list as in Singles_a,Singles_b
columns: {}               # the file's own names, as in columns.emitted_mev=PhotonEnergy
independent_files: false  # true if each file has a clock of its own, as split GATE jobs may
input_delay_ns: null      # the mean delay that Geant4 gave each annihilation; null measures it
