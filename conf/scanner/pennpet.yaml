# Like the PennPET Explorer: 576 × 336 crystals in 18 × 6 modules. Approximate: the modules are
# curved here, the pitch around is taken from the axial one, and the gaps are what is left.
diameter_mm: 764
length_mm: 1420
crystal_mm: [3.97, 3.97]  # around and along, as in the next two
block_crystals: [32, 56]
gap_mm: [6.3, 17.2]
crt_ps: 250
tof_bin_ps: null          # null leaves the TOF unbinned
efficiency_spread: 0      # the relative SD of the crystals' efficiencies
time_offset_spread_ps: 0  # the SD of their time offsets, which the reconstruction is told
max_ring_difference: null # null is all
# These apply in a scan by dose or with an isotope; see acquisition.physics.crystals.
crystal_material: lyso    # assumed to be 3.86 × 3.86 × 19 mm
crystal_depth_mm: 19
crystal_fill: 0.945       # the crystal's area over that of its pitch
readout_crystals: [8, 8]  # whose energy is added up; assumed
readout_efficiency: 0.861 # the Quadra's, which gives more counts than published; see pli paper nema
