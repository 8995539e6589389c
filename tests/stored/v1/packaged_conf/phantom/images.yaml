# From .npy, CSV or NIfTI. Only NIfTI states its pixel size; otherwise give grid.pixel_mm.
activity_file: ???
rate_file: null      # in 1/ns, or
lifetime_file: null  # in ns
regions_file: null   # whole numbers; 0 is no region
region_names: []     # in the order of the labels
