defaults:
  - _self_
  - scanner: null
  - isotope: null      # for the attenuation of its prompt gamma; null is the file's, or else ⁴⁴Sc
  - model: auto
  - activity: estimated
  - method: auto
  - selection: held_out

input: ???             # triples or points: .npz, .csv, .parquet, .h5, .root, .mat, .petsird or .l
table: null            # the tree, group or variable, if the file has several
columns: {}            # the file's own names, as in columns.tau_ns=lifetime
first_detector: 0      # 1 if the file counts detectors from 1
tick_ps: null          # the length of a tick, for columns such as tau_ticks and tof_ticks
axes: [x, y, z]        # which of the file's axes are ours, as in [-x,z,-y]
reverse_tof: false     # true if the file's TOF is t2 − t1
reverse_delay: false   # true if its delay is the prompt gamma's time less the pair's
pairing:               # the energy windows, for the scatter and PETSIRD; null is the file's
  pair_kev: null
  prompt_kev: null
drop_duplicates: false # true keeps one of events that occur more than once
drop_off_detector: true  # false keeps photons whose position is on no detector
scanner: {}            # laid over the scanner that the file states
output_dir: null       # null is a new folder under outputs/
grid:                  # null is that of the given images or the file, or else one around the body
  shape: null          # [rows, columns], or [slices, rows, columns]
  pixel_mm: null
  slice_mm: null       # null is pixel_mm
  centre_mm: null      # [x, y] or [x, y, z]; null is the origin
calibration: null      # a fit.json from pli spectrum
activity_file: null    # a known activity; the manual lists the formats of images
attenuation_file: null # at 511 keV, in 1/mm; for a 3D scanner
attenuation_per_cm: false
ct_file: null          # in its place, a CT in Hounsfield units: a file, or a folder of DICOM slices
ct_kvp: null           # its tube voltage; null is what a DICOM file says, or else 120
anatomy_file: null     # an MR or other image whose edges may guide the lifetime, as those of a CT do
image_frame: null      # of images with coordinates: ras, which null means, or lps
image_shift_mm: [0, 0, 0]  # added to their coordinates after that
patient_position: null # hfs, ffs, hfp, …; null is what a DICOM file says, or else hfs
regions_file: null     # labels, or a folder of masks; each region gets a lifetime with its interval
region_names: []       # in the order of the labels
corrections:           # in a volume, each if the events show that it is needed
  scatter: true        # of the pair
  prompt_scatter: true # of the prompt gamma
  random_pairs: true   # random coincidences of the pair
  beyond_grid: true    # activity and attenuation there
  energy_resolution: 0.1  # the FWHM at 511 keV that the estimate of the scatter takes
uncertainty:
  tiles: true          # the mean lifetime of coarse tiles, with its standard error
  tile_mm: null        # their side; null suits the counts
  bootstrap: 0         # samples for an SD map
seed: 0                # of the held-out events and the bootstrap
n_jobs: -1             # cores to use; -1 is all
