# The energy windows follow the isotope.
pair_kev: null        # null is the isotope's: the one given, or else the file's, or else ⁴⁴Sc
prompt_kev: null
pair_ns: 2.5          # the longest TOF, either way
window_ns: [-20, 30]  # of τ; its negative part measures the randoms
fov_mm: null          # the diameter in which a pair's TOF must put it; null is the whole bore
separation_mm: 40     # nearer photons are taken for one that scattered between crystals
prompts: every        # or nearest, which takes one prompt gamma for a pair and biases the fits
