# Like the option `paper`, with the delay corrected from the measured position.
defaults: [paper, _self_]

travel_time: measured
