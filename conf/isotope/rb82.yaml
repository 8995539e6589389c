# Rubidium-82, with a prompt gamma of 777 keV for 14% of its positrons.
# All decay data but the half-life are from ICRP Publication 107. The range is that of Katz and
# Penfold's formula for water, at the positrons' mean energy in those data.
name: ⁸²Rb
half_life_s: 75.45         # from ENSDF
positron_share: 0.9541
prompt_energy_kev: 776.5
prompt_yield: 0.138
lone_gammas:
  - {energy_kev: 776.5, per_decay: 0.0195}
positron_range_mm: 6.7
pair_kev: [430, 630]       # the energy windows, which are our choice
prompt_kev: [680, 900]
