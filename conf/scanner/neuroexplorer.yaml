# Like the NeuroEXPLORER, with 960 × 156 crystals on 20 sides. Approximate: the sides are curved
# here, the diameter includes a depth of interaction, and neither its depth encoding nor its
# shoulder cut-outs are modelled. Li et al., J Nucl Med 65:1320, give a diameter of 524 mm, a length
# of 495 mm and a CRT of 236 ps.
diameter_mm: 519
length_mm: 500
crystal_mm: [1.6, 3.2]  # around and along, as in the next two
block_crystals: [48, 156]
gap_mm: [4.7, 0]
crt_ps: 250
tof_bin_ps: null          # null leaves the TOF unbinned
efficiency_spread: 0      # the relative SD of the crystals' efficiencies
time_offset_spread_ps: 0  # the SD of their time offsets, which the reconstruction is told
max_ring_difference: null # null is all
# These apply in a scan by dose or with an isotope. All but the material and its depth are assumed,
# and they give more counts than published; pli paper nema shows by how much.
crystal_material: lyso
crystal_depth_mm: 20
crystal_fill: 0.93
readout_crystals: [12, 6]
readout_efficiency: 0.861 # the Quadra's
