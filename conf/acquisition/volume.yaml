# Tissue in a scanner of crystals. Each effect under physics can be switched and swept.
defaults: [tissue, _self_]

events: 4e6
tick_ps: null
physics:
  attenuation: true        # of all three photons, by the phantom's attenuation_per_mm
  attenuation_map: true    # whether the reconstruction is given that map
  scatter: false           # Compton scatter in the object; without it, such photons are lost
  energy_resolution: 0     # the FWHM at 511 keV, as a fraction
  positron_range_mm: null  # the mean distance in water; null is the isotope's, or else 0
  prompt_energy_kev: null  # null is the isotope's, or else 1157
  pair_kev: null           # null is the isotope's, or else [430, 630]
  prompt_kev: null         # null is the isotope's, or else [700, 2000]
  crystals: null           # whether the scanner's material applies; null is with a duration or an isotope
  lutetium: false          # singles from the crystals' own ¹⁷⁶Lu
  miscalibration_ps: 0     # the SD of the crystals' time offsets that nobody knows
  timing_tail_share: 0     # the fraction of the photons that are timed worse than the CRT says
  timing_tail_factor: 3    # and how many times worse
