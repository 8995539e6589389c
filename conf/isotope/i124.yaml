# Iodine-124, with a prompt gamma of 603 keV for half of its positrons.
# The decay data are from ICRP Publication 107. The range is that of Katz and Penfold's formula for
# water, at the positrons' mean energy in those data.
name: ¹²⁴I
half_life_s: 360806
positron_share: 0.2286
prompt_energy_kev: 602.7
prompt_yield: 0.526
lone_gammas:               # the cascades after electron capture, from ENSDF as Geant4 11.4 has it
  - {energy_kev: 602.7, per_decay: 0.251}
  - {energy_kev: 1691.0, with_kev: [602.7], per_decay: 0.111}
  - {energy_kev: 722.8, with_kev: [602.7], per_decay: 0.0464}
  - {energy_kev: 1509.4, with_kev: [722.8, 602.7], per_decay: 0.0274}
  - {energy_kev: 1376.1, with_kev: [722.8, 602.7], per_decay: 0.0153}
  - {energy_kev: 1325.5, per_decay: 0.0075}
  - {energy_kev: 2747.0, per_decay: 0.0048}
  # Each of these stands for itself and for the weaker cascades like it.
  - {energy_kev: 2091.0, with_kev: [602.7], per_decay: 0.034}
  - {energy_kev: 1045.1, with_kev: [645.9, 602.7], per_decay: 0.0235}
  - {energy_kev: 1509.4, with_kev: [1325.5], per_decay: 0.0069}
positron_range_mm: 3.2
# The windows are those of "Positronium lifetime validation measurements using a long-axial
# field-of-view positron emission tomography scanner", on the Quadra in Bern.
pair_kev: [460, 545]
prompt_kev: [568, 639]
