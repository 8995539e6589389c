defaults:
  - _self_
  - phantom: phantom1
  - scanner: ring364
  - acquisition: paper
  - isotope: null
  - model: paper
  - activity: [known, estimated]
  - method: [emg_mle, exp_mle, ps]
  - selection: salr
  - metric: []
  - experiment: phantom1

replicates: 10
seed: 0
n_jobs: -1            # cores to use; -1 is all
output_dir: null      # null is a new folder under outputs/
cache_dir: null       # null is the user's cache folder
recompute: false      # compute every result again, whatever the cache holds
dask_scheduler: null  # its address, to run the replicates on a Dask cluster
grid:                 # null is the phantom's own
  shape: null         # [rows, columns], or [slices, rows, columns]
  pixel_mm: null
  slice_mm: null      # null is pixel_mm
  centre_mm: null     # [x, y] or [x, y, z]; null is the origin
image_frame: null     # of images with coordinates: ras, which null means, or lps
image_shift_mm: [0, 0, 0]  # added to their coordinates after that
patient_position: null  # hfs, ffs, hfp, …; null is what a DICOM file says, or else hfs
ct_kvp: null          # the CT's tube voltage; null is what a DICOM file says, or else 120
corrections:           # in a volume, each if the events show that it is needed
  scatter: true        # of the pair
  prompt_scatter: true # of the prompt gamma
  random_pairs: true   # random coincidences of the pair
  beyond_grid: true    # activity and attenuation there
  energy_resolution: 0.1  # the FWHM at 511 keV that the estimate of the scatter takes
uncertainty:
  regions: false      # also fit one lifetime per region, with its 95% interval
  bootstrap: 0        # samples for an SD map of each image
  margin_mm: 0        # draw the regions this far inside the phantom's
curves: false         # also score every iterate, into curves.csv
curve_iterations: null  # follow each curve at least this far, even if the selection rule stops earlier
time_limit_s: null    # for each reconstruction; the best iterate up to then is kept
baselines: []         # methods that always take part, beside those of method=[...]
rates: false          # also measure the sensitivity and the scatter fraction, into rates.csv
windowed_mean: null   # as in {range_ns: [1, 5]}: each region's lifetime from its mean τ, and no fit
checks: false         # also run the checks of pli reconstruct, whose warnings the report counts
report:               # pli report DIR takes these keys too
  metric: nmse        # what the findings and the default figures rank by
  region: null        # where; null is the mean over the regions
  overall: false      # add one table that ranks the methods over all conditions
  labels: {}          # your words for a column, a key or a value, as in {cnr: CNR}
  figures: {}         # by name, as in {mine: {kind: line, x: crt_ps, y: nmse, hue: method}}
  tables: {}          # by name, as in {mine: {values: nmse, rows: method, columns: region}}
published: null       # values and claims to compare with, as in {values: [{metric: nmse, mean: 0.01, sd: 0.002}]}
objective:            # what a search with hydra/sweeper=optuna optimises
  metric: nmse        # or any other metric
  region: null        # null is the mean over the regions
sweep: null           # in an experiment's file: keys, each with a list of values
cases: null           # in an experiment's file: names, each with a list of overrides
case: null            # run only this one of them
design: null          # samples keys, as in {points: 24, keys: {scanner.crt_ps: {between: [200, 600]}}}
