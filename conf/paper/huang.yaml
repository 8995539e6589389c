# The EMG-MLE paper, by Huang, Zhu, Booppasiri, Chen, Pang and Kao.
# No computation reads these numbers.
title: The EMG-MLE paper, regenerated
source: Huang et al., arXiv:2206.06463
assumptions:
  - {key: model.window_ns, text: "Only events with τ in this window enter the lifetime fit. The paper gives no window, but 0 to 20 ns reproduces the biases that its cross-correlations show."}
  - {key: model.rays, text: "The number of rays across a detector's width in the system matrix. One ray joins the centres of the two detectors."}
  - {key: model.populations, text: "The populations that the fit assumes. The one without a rate is o-Ps, whose rate is imaged."}
  - {key: scanner.tof_bin_ps, text: "The width of a TOF bin, where null means half the CRT. One bin is centred on zero."}
  - {key: activity, text: "OS-EM uses all events and starts from a uniform image. Its result is not masked."}
  - {key: method, text: "L-BFGS-B has no upper bound on the rate. The paper does not give the penalty of PS, so we chose a quadratic one."}
  - {key: selection, text: "The stopping rule, which chooses the iteration. SALR uses the true regions."}
  - {key: phantom.shapes, text: "We fitted the radius of Phantom 1 to Table S1. The geometry of Phantom 2 is our guess."}

experiments:
  phantom1:
    about: >-
      The paper's main study: Phantom 1, reconstructed by EMG-MLE, Exp-MLE and PS, each with the
      true (known) activity and with the activity that OS-EM estimates.
    drawing: huang_phantom1
    figures:
      figure_6_nmse:
        caption: >-
          Figure 6. Box plots of the NMSE of each method for Phantom 1, in (1) the upper-left disc,
          (2) the upper-right disc, (3) the lower-left disc, (4) the lower-right disc and (5) the
          background. Each panel has its own scale.
        kind: box
        x: method
        y: nmse
        col: region
        col_wrap: 3
        where:
          activity: estimated
          region: [upper_left, upper_right, lower_left, lower_right, background]
        numbered: true
        own_scales: true
        log: false
    tables:
      S1:
        caption: The NMSE in each region of Phantom 1, with the true (known) and with the estimated activity.
        metric: nmse
        at_least: 45
        rows: [activity, region]
        columns: &methods
          EMG-MLE: {method: emg_mle}
          Exp-MLE: {method: exp_mle}
          PS β=0: {method: ps, beta: 0}
          PS β=5: {method: ps, beta: 5}
          PS β=10: {method: ps, beta: 10}
        cells:
          - [known, upper_left, [1.88e-2, 1.93e-3], [1.88e-2, 1.78e-3], [2.86e-2, 3.35e-3], [2.64e-2, 2.70e-3], [2.56e-2, 2.99e-3]]
          - [known, upper_right, [1.93e-3, 3.70e-4], [1.79e-3, 2.67e-4], [1.93e-3, 3.48e-4], [1.64e-3, 3.62e-4], [1.30e-3, 3.23e-4]]
          - [known, lower_left, [5.43e-3, 7.64e-4], [6.15e-3, 8.90e-4], [6.32e-3, 8.33e-4], [6.40e-3, 8.83e-4], [6.99e-3, 8.87e-4]]
          - [known, lower_right, [1.61e-2, 9.54e-4], [1.86e-2, 1.04e-3], [2.31e-2, 8.67e-4], [2.27e-2, 1.22e-3], [2.34e-2, 1.33e-3]]
          - [known, background, [2.99e-3, 1.77e-4], [3.09e-3, 1.82e-4], [6.60e-3, 1.95e-4], [5.66e-3, 2.07e-4], [5.62e-3, 1.98e-4]]
          - [estimated, upper_left, [1.75e-2, 1.78e-3], [1.80e-2, 3.03e-3], [2.52e-2, 3.25e-3], [2.42e-2, 3.62e-3], [2.42e-2, 3.37e-3]]
          - [estimated, upper_right, [2.59e-3, 5.23e-4], [2.43e-3, 4.87e-4], [1.88e-3, 3.46e-4], [1.62e-3, 3.66e-4], [1.33e-3, 3.07e-4]]
          - [estimated, lower_left, [5.78e-3, 8.52e-4], [6.18e-3, 8.53e-4], [6.20e-3, 8.02e-4], [6.30e-3, 9.49e-4], [6.88e-3, 9.49e-4]]
          - [estimated, lower_right, [1.79e-2, 1.26e-3], [2.01e-2, 1.13e-3], [2.25e-2, 8.93e-4], [2.28e-2, 2.58e-3], [2.40e-2, 2.70e-3]]
          - [estimated, background, [3.55e-3, 1.68e-4], [3.63e-3, 1.59e-4], [6.70e-3, 2.14e-4], [5.89e-3, 2.29e-4], [6.05e-3, 2.06e-4]]
      I:
        caption: The cross-correlation in each region of Phantom 1, with the estimated activity.
        metric: cross_correlation
        where: {activity: estimated}
        at_least: 22
        rows: region
        columns: *methods
        cells:
          - [upper_left, [1.20e-1, 5.91e-3], [1.23e-1, 8.39e-3], [1.43e-1, 8.23e-3], [1.41e-1, 8.57e-3], [1.41e-1, 9.02e-3]]
          - [upper_right, [-6.14e-4, 5.39e-3], [2.64e-3, 7.58e-3], [1.11e-2, 3.40e-3], [9.45e-3, 4.35e-3], [8.13e-3, 4.47e-3]]
          - [lower_left, [-6.72e-2, 5.90e-3], [-7.08e-2, 5.94e-3], [-7.09e-2, 5.41e-3], [-7.38e-2, 6.36e-3], [-7.78e-2, 5.98e-3]]
          - [lower_right, [-1.20e-1, 5.17e-3], [-1.29e-1, 4.07e-3], [-1.41e-1, 3.37e-3], [-1.44e-1, 8.49e-3], [-1.49e-1, 9.31e-3]]
          - [background, [-2.73e-2, 1.85e-3], [-2.94e-2, 1.62e-3], [-3.21e-2, 1.99e-3], [-2.47e-2, 1.90e-3], [-1.53e-2, 1.93e-3]]
    claims:
      - claim: EMG-MLE has a lower NMSE than PS in the upper-left and lower-right discs and the background
        metric: nmse
        where: {activity: estimated, region: [upper_left, lower_right, background]}
        of: {method: emg_mle}
        less_than: {method: ps}
      - claim: EMG-MLE's NMSE mostly has a lower SD than that of PS
        metric: nmse
        statistic: sd
        where: {activity: estimated}
        of: {method: emg_mle}
        less_than: {method: ps}
        share: 0.51
        by_estimates: true  # the paper's sentence counts the SDs of its ten replicates
      - claim: The true activity lowers EMG-MLE's NMSE only slightly
        metric: nmse
        where: {method: emg_mle}
        mean_over: region
        of: {activity: known}
        near: {activity: estimated}
        factor: 1.2
      - claim: The cross-talk from activity into the rate is negligible
        metric: cross_correlation
        not_comparable: >-
          the paper gives no threshold for “negligible”. Also, in a region of uniform activity,
          the paper's cross-correlation measures the relative bias of the rate and not cross-talk
      - claim: The scanner has 2.52 million channels
        metric: channels
        mean_over: [activity, method, beta]
        near: 2520000
        tolerance: 5000
        by_estimates: true
      - claim: PS has streaks at β = 0, and β = 10 removes them
        metric: outside_step_per_ns
        where: {method: ps, activity: estimated}
        of: {beta: 10}
        less_than: {beta: 0}
        factor: 10

  crt_sweep:
    about: >-
      Phantom 2 at four values of the CRT, with the iteration chosen by SALR. The paper describes
      this study and draws two conclusions from it, but it prints no figure or table.
    drawing: huang_crt
    claims:
      - claim: The error grows with the CRT when SALR chooses the iteration
        metric: nmse
        where: {method: [emg_mle, exp_mle], selection._target_: pli_experiments.evaluation.selection.BestSalr}
        mean_over: region
        grows_with: crt_ps
      - claim: EMG-MLE beats Exp-MLE at every CRT when SALR chooses the iteration
        metric: nmse
        where: {selection._target_: pli_experiments.evaluation.selection.BestSalr}
        mean_over: region
        of: {method: emg_mle}
        less_than: {method: exp_mle}

  crt_fixed:
    about: >-
      Our own check of the paper's claims about the CRT. At a poor CRT, SALR often has no peak, so here every
      reconstruction stops at the same iteration instead.
    drawing: huang_crt
    claims:
      - claim: The error grows with the CRT when the iteration is fixed
        metric: nmse
        where: {method: [emg_mle, exp_mle], selection._target_: pli_experiments.evaluation.selection.Fixed}
        mean_over: region
        grows_with: crt_ps
      - claim: EMG-MLE beats Exp-MLE at every CRT when the iteration is fixed
        metric: nmse
        where: {selection._target_: pli_experiments.evaluation.selection.Fixed}
        mean_over: region
        of: {method: emg_mle}
        less_than: {method: exp_mle}

  two_population:
    about: >-
      One scan of Phantom 2 whose events belong to two populations. It is reconstructed with the
      single-population model (named “paper” below) and with the two-population model.
    drawing: huang_two_population
    tables:
      S2:
        caption: The NMSE in each region of Phantom 2 with each model. The paper does not give this phantom's geometry, so we guessed it.
        metric: nmse
        where: &fit {activity: known, method: emg_mle}
        factor: 2  # the paper has one simulation, and no SD
        rows: region
        columns: &models
          Two-population: {populations: 2}
          Single-population: {populations: 1}
        cells:
          - [left, 7.13e-3, 1.38]
          - [right, 2.07e-2, 2.71]
          - [background, 4.06e-3, 0.66]
      II:
        caption: The cross-correlation in each region of Phantom 2 with each model.
        metric: cross_correlation
        where: *fit
        not_comparable: >-
          Table II does not agree with the paper's equation for the cross-correlation. In a uniform
          region with a uniform bias, that equation gives the square root of the NMSE. For the left
          disc with one population, Table S2's NMSE of 1.38 thus gives 1.2, but Table II has 0.017
        rows: region
        columns: *models
        cells:
          - [left, -1.15e-3, 1.67e-2]
          - [right, -2.24e-3, -2.67e-2]
          - [background, -1.06e-4, 1.59e-3]
    claims:
      - claim: The two-population model has a far lower NMSE in every region
        metric: nmse
        where: *fit
        of: {populations: 2}
        less_than: {populations: 1}
        factor: 20
        also:
          - {metric: nmse, where: *fit, of: {populations: 2}, less_than: 0.03}
        by_estimates: true  # of one scan, as in the paper
