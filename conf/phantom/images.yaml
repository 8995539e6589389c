# A phantom from your own images of the activity and the lifetime. The manual lists the formats.
# With .npy or CSV, also give grid.pixel_mm.
activity_file: ???
rate_file: null      # in 1/ns, or
lifetime_file: null  # in ns
regions_file: null   # whole numbers, where 0 is no region; or a folder of masks
region_names: []     # in the order of the labels
ops_intensity_file: null  # 0 to 1; null is the weight in acquisition.populations
randoms_level_file: null  # randoms per true event, in any unit; null is uniform
attenuation_file: null    # at 511 keV, in 1/mm; for a scanner of crystals
attenuation_per_cm: false
ct_file: null             # in its place, a CT in Hounsfield units
centred: false            # true moves the middle of the activity to the middle of the scanner
