# Sodium-22, with a prompt gamma of 1275 keV for nearly every positron.
# The decay data are from ICRP Publication 107. The range is that of Katz and Penfold's formula for
# water, at the positrons' mean energy in those data.
name: ²²Na
half_life_s: 8.211e7
positron_share: 0.899
prompt_energy_kev: 1274.5
prompt_yield: 0.999
lone_gammas:
  - {energy_kev: 1274.5, per_decay: 0.101}
positron_range_mm: 0.47
pair_kev: [430, 630]       # the energy windows, which are our choice
prompt_kev: [700, 1500]
