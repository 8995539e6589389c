format_version: 1
defaults:
  - override /phantom: tiny
  - override /activity: [estimated]
  - override /method: [emg_mle]

replicates: 2
scanner: {detectors: 64}
acquisition: {events: 2e4}
uncertainty: {regions: true, bootstrap: 2}
