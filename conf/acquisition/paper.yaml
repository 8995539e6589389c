# The scan of the EMG-MLE paper: a million events of o-Ps alone, without randoms.
events: 1e6                  # expected, randoms included
populations: [{weight: 1}]   # the one without a rate is o-Ps, whose rate the phantom gives
travel_time: exact           # τ is corrected from the true position; or measured, or none
offset_ns: 0
randoms_fraction: 0
randoms_range_ns: [-20, 30]
tick_ps: null                # the step of the clock in which τ comes
para_follows_ortho: false    # whether p-Ps keeps its ratio to a phantom's own o-Ps intensity
duration_s: null             # if given, it and the activity decide the counts and the randoms
activity_mbq: 10             # at the start; without an isotope, of positron decays
singles: false               # record every photon by itself; events then counts true triples
coincidences:                # for a duration or singles; randoms_range_ns is the window of τ
  pair_ns: 2.5               # the longest TOF, either way
  fov_mm: null               # the diameter in which a pair's TOF must put it; null is the bore
  separation_mm: 40          # nearer photons are taken for one that scattered between crystals
  prompts: every             # or, of singles, only the nearest prompt gamma of each pair
