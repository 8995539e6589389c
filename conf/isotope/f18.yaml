# Fluorine-18, which has no prompt gamma and so gives no true triple. NEMA's measurements use it.
# The decay data are from ICRP Publication 107.
name: ¹⁸F
half_life_s: 6586
positron_share: 0.9673
prompt_energy_kev: 1157    # only places the window
prompt_yield: 0
positron_range_mm: 0.6
