# A patient from a segmentation, a CT and a table of tissues. Give each label a line, as in
#   'phantom.tissues=[{label:1,tissue:muscle,activity:1},{label:5,tissue:liver,activity:4}]'
# A label is a number, or the name of a mask or a segment.
# A line may also state region, lifetime_ns and ops_intensity. A label without one has no activity.
regions_file: ??? # labels, or a folder of masks
ct_file: null     # in Hounsfield units: a file, or a folder of DICOM slices
centred: false    # true moves the middle of the labels to the middle of the scanner
tissues: ???
# The o-Ps lifetimes in ns that a line takes by its tissue.
tissue_lifetimes_ns:
  fat: 2.54     # porcine, ± 0.12; Avachat et al., arXiv:2409.13102
  liver: 2.04   # porcine, ± 0.09; the same
  muscle: 2.03  # porcine, ± 0.12; the same
  water: 1.84   # at 20 °C; Kotera, Saito and Yamanaka, Physics Letters A 345 (2005) 184
# The o-Ps intensities likewise. Any other tissue has the weight in acquisition.populations. They are
# from the same paper by Avachat et al., as Me3tu/pli-gate quotes it; its abstract does not have them.
tissue_intensities:
  fat: 0.186     # ± 0.029
  liver: 0.129   # ± 0.024
  muscle: 0.145  # ± 0.029
