# Gallium-68, with a prompt gamma of 1077 keV for 1.3% of its positrons.
# The decay data are from ICRP Publication 107. The range is that of Katz and Penfold's formula for
# water, at the positrons' mean energy in those data.
name: ⁶⁸Ga
half_life_s: 4063
positron_share: 0.8891
prompt_energy_kev: 1077.3
prompt_yield: 0.0134
lone_gammas:
  - {energy_kev: 1077.3, per_decay: 0.0203}
positron_range_mm: 3.2
pair_kev: [430, 630]       # the energy windows, which are our choice
prompt_kev: [700, 1300]
