# Scandium-44, with a prompt gamma of 1157 keV for every positron.
# All decay data but the half-life are from ICRP Publication 107. The range is that of Katz and
# Penfold's formula for water, at the positrons' mean energy in those data.
name: ⁴⁴Sc
half_life_s: 14551         # 4.042 h, from ENSDF
positron_share: 0.9435     # of the decays
prompt_energy_kev: 1157
prompt_yield: 1.0          # prompt gammas per positron
lone_gammas:               # without a positron, per decay
  - {energy_kev: 1157, per_decay: 0.0555}
  - {energy_kev: 1499.5, per_decay: 0.0091}
positron_range_mm: 2.3     # the mean distance to the annihilation
pair_kev: [430, 630]       # the energy windows, which are our choice
prompt_kev: [700, 1400]
