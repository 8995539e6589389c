# Eight tubes of ⁴⁴Sc: the run C0 of a submitted manuscript by Dhar and Peter.
# We have its set-up, scripts and results, but not its text.
title: Eight tubes of ⁴⁴Sc, and the bias of the nearest prompt gamma
source: Dhar and Peter, "Material-dependent positronium lifetimes in GATE and prompt-selection bias", as released in Me3tu/pli-gate v1.1.0
assumptions:
  - {key: scanner.diameter_mm, text: "Their scanner's macro is not public. The sizes are those that one of their scripts restates, and its flat sectors are curved here"}
  - {key: scanner.readout_crystals, text: "Their digitizer adds up the energy at depth 1, which we take to be one of the 38 sectors"}
  - {key: scanner.readout_efficiency, text: "Their digitizer loses no single, so the constant that we calibrated on the real Quadra is not used"}
  - {key: scanner.crt_ps, text: "Each single is blurred once, as they state. Their macro and their analysis each hold a blur of 90.9 ps, and if both acted the CRT was 428 ps"}
  - {key: acquisition.physics.lutetium, text: "Their macro has no source of ¹⁷⁶Lu"}
  - {key: acquisition.populations, text: "p-Ps is a third of o-Ps in their tubes, and a fixed fraction of the short populations here. Almost none of it lives for 1 ns"}
  - {key: isotope.positron_range_mm, text: "The positron's range is our model's, while GATE follows each positron. That decides how many leave a tube"}
  - {key: acquisition.coincidences.pair_ns, text: "Any two singles within this time make a pair. Their script pairs only neighbours in time"}
  - {key: acquisition.coincidences.separation_mm, text: "Their script has no least distance between the photons of a triple"}
  - {key: windowed_mean.edge_sigma_ns, text: "The width of the soft edge is the one that they derive from their geometry and timing. It is not fitted"}
  - o-Ps always gives two photons here. In their simulation, 1 to 2% of it gives three.
  - The mean is taken of the delays themselves. They take it of a histogram with bins of 50 ps.
  - Each tube attenuates as water of its density does, and the air does not attenuate.

experiments:
  tubes:
    about: >-
      Each tube's lifetime is estimated from the mean τ between 1 and 5 ns, after the random prompt
      gammas of a delayed window are subtracted. The three cases analyse the same singles.
    tables:
      true_lifetimes:
        caption: The o-Ps lifetimes in ns, which are inputs. Ours are estimated with the soft edge.
        metric: lifetime_ns
        where: {case: soft_edge}
        role: input
        relative_tolerance: 0.05
        rows: region
        columns: {Lifetime: {}}
        cells: [[water, 1.9215], [porcine_fat, 2.54], [human_fat, 2.72], [liver, 2.04], [muscle, 2.03], [brain, 2.72], [glioma, 1.77], [myxoma, 1.92]]
      triples:
        caption: The triples with τ from 1 to 5 ns, with every prompt gamma. They are a prediction.
        metric: triples_in_range
        where: {case: every}
        relative_tolerance: 0.1
        rows: region
        columns: {Triples: {}}
        cells: [[water, 63246], [porcine_fat, 50820], [human_fat, 68486], [liver, 40172], [muscle, 42374], [brain, 68316], [glioma, 67135], [myxoma, 48643]]
      randoms:
        caption: The triples of the delayed window in the same range. They are a prediction.
        metric: randoms_in_range
        where: {case: every}
        relative_tolerance: 0.1
        rows: region
        columns: {Random prompt gammas: {}}
        cells: [[water, 18101], [porcine_fat, 18475], [human_fat, 18648], [liver, 18078], [muscle, 18273], [brain, 17864], [glioma, 18037], [myxoma, 18152]]
      biased_lifetimes:
        caption: The estimated lifetimes in ns. Only their distance from the true ones is a prediction.
        metric: lifetime_ns
        # Our one scan is as noisy as theirs, so one value in six should miss two of their SDs.
        at_least: 12
        rows: region
        columns: {Every prompt gamma: {case: every}, Nearest prompt gamma: {case: nearest}}
        cells:
          - [water, [1.797, 0.025], [1.613, 0.022]]
          - [porcine_fat, [2.342, 0.056], [2.054, 0.047]]
          - [human_fat, [2.449, 0.045], [2.250, 0.040]]
          - [liver, [1.955, 0.052], [1.595, 0.040]]
          - [muscle, [1.905, 0.046], [1.593, 0.037]]
          - [brain, [2.453, 0.044], [2.247, 0.039]]
          - [glioma, [1.709, 0.022], [1.551, 0.019]]
          - [myxoma, [1.817, 0.035], [1.576, 0.029]]
    # By their standard errors, a mean over eight tubes differs between two scans with an SD of 0.8 to 1 point.
    values:
      - {name: "Prediction: the mean absolute error in % with the nearest prompt gamma", metric: &error absolute_error_percent, where: {case: nearest}, mean_over: region, mean: 18.0, tolerance: 2}
      - {name: "Prediction: the mean absolute error in % with every prompt gamma", metric: *error, where: {case: every}, mean_over: region, mean: 6.7, tolerance: 2}
      - {name: "Prediction: the mean absolute error in % with the soft edge", metric: *error, where: {case: soft_edge}, mean_over: region, mean: 1.9, tolerance: 2}
    figures:
      lifetimes:
        caption: The estimated lifetime of each tube. With the soft edge, the diamonds are the true lifetimes.
        data: intervals
        kind: bar
        x: lifetime_ns
        y: region
        col: case
