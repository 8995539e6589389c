defaults:
  - _self_
  - scanner: null

input: ???             # a histogram as text, or an event file
channel_ps: null       # null is what the file states; 25 for events
column: null           # of several count columns: a number from 1, a name, sum, or rows
range_ns: null         # [low, high] to fit
components: 3
lifetimes_ns: null     # a value fixes a parameter, as in [0.125,null,null]
intensities: null
fwhm_ns: null
offset_ns: null
background: null       # counts a channel
table: null            # the tree, group or variable, if the file has several
columns: {}            # the file's own names, as in columns.tau_ns=lifetime
first_detector: 0      # 1 if the file counts detectors from 1
scanner: {}            # laid over the scanner that the file states
output_dir: null       # null is a new folder under outputs/
