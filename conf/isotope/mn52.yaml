# Manganese-52, whose prompt gamma of 1434 keV ends a cascade of three.
# The decay data are from ICRP Publication 107, and ENSDF agrees with them. The range is that of Katz
# and Penfold's formula for water. Das et al., arXiv:2512.24261, imaged lifetimes with this isotope.
#
# Nearly every positron is followed by three gammas in a cascade, of 744, 936 and 1434 keV. The last
# is the prompt gamma here. The others count at their full rate, but each as if it came alone.
# The manual says what that leaves out.
name: ⁵²Mn
half_life_s: 483062        # 5.591 d
positron_share: 0.2966
prompt_energy_kev: 1434.1
prompt_yield: 1.0
lone_gammas:               # those above 1% of the decays
  - {energy_kev: 744.2, per_decay: 0.9}
  - {energy_kev: 848.2, per_decay: 0.0332}
  - {energy_kev: 935.5, per_decay: 0.945}
  - {energy_kev: 1246.3, per_decay: 0.0421}
  - {energy_kev: 1333.7, per_decay: 0.0507}
  - {energy_kev: 1434.1, per_decay: 0.7034}  # after an electron capture
positron_range_mm: 0.56
# The windows are our choice. That of the prompt gamma starts above 936 keV, so that it takes one
# gamma of the cascade, and a decay is not counted twice.
pair_kev: [430, 630]
prompt_kev: [1050, 1700]
