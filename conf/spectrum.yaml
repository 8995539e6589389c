defaults:
  - _self_
  - scanner: null

input: ???             # a histogram as text or as an instrument wrote it, or an event file
channel_ps: null       # null is what the file states; 25 for events
column: null           # of several count columns: a number from 1, a name, sum, or rows
range_ns: null         # [low, high] to fit
reverse_axis: null     # true if start and stop were swapped; null goes by the shape
components: 3
lifetimes_ns: null     # a value fixes a parameter, as in [0.125,null,null]
intensities: null
gaussians: 1           # of the resolution: 1, 2 or 3
fwhm_ns: null          # of each Gaussian
gaussian_weights: null
gaussian_shifts_ns: null  # from the first, as in [0,null]
source_lifetimes_ns: []   # a source correction, as in [0.382] for Kapton
source_intensities: []    # its fractions of all true counts, as in [0.15]
offset_ns: null
background: null       # counts per channel
table: null            # the tree, group or variable, if the file has several
columns: {}            # the file's own names, as in columns.tau_ns=lifetime
first_detector: 0      # 1 if the file counts detectors from 1
tick_ps: null          # the length of a tick, for columns such as tau_ticks and tof_ticks
axes: [x, y, z]        # which of the file's axes are ours, as in [-x,z,-y]
reverse_tof: false     # true if the file's TOF is t2 − t1
reverse_delay: false   # true if its delay is the prompt gamma's time less the pair's
pairing:               # for PETSIRD's triples; null goes by the file's energy bins
  pair_kev: null
  prompt_kev: null
drop_duplicates: false # true keeps one of events that occur more than once
drop_off_detector: true  # false keeps photons whose position is on no detector
scanner: {}            # laid over the scanner that the file states
output_dir: null       # null is a new folder under outputs/
