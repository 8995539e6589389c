# Cobalt-55, whose prompt gamma of 931 keV is one of several.
# The decay data are from ICRP Publication 107, and the levels' branching from ENSDF. The range is
# that of Katz and Penfold's formula for water. Das et al., arXiv:2512.24261, imaged lifetimes with
# this isotope.
#
# Positrons lead to the levels of ⁵⁵Fe at 931, 1317 and 1408 keV, in 45.9, 4.3 and 25.6% of the
# decays. From these, 98.9, 7.0 and 52.4% go on through the gamma of 931 keV, which is the prompt
# gamma here. The others count at their full rate, but each as if it came alone. The manual says
# what that leaves out.
name: ⁵⁵Co
half_life_s: 63108         # 17.53 h
positron_share: 0.7585
prompt_energy_kev: 931.1
prompt_yield: 0.78
lone_gammas:               # those above 1% of the decays and above 100 keV
  - {energy_kev: 411.5, per_decay: 0.0107}
  - {energy_kev: 477.2, per_decay: 0.2018}
  - {energy_kev: 803.7, per_decay: 0.0187}
  - {energy_kev: 931.1, per_decay: 0.158}  # after an electron capture
  - {energy_kev: 1316.6, per_decay: 0.0709}
  - {energy_kev: 1370.0, per_decay: 0.0292}
  - {energy_kev: 1408.5, per_decay: 0.1688}
positron_range_mm: 1.9
pair_kev: [430, 630]       # the energy windows, which are our choice
prompt_kev: [700, 1050]
