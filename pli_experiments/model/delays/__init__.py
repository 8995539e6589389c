"""The delay τ: its distributions, its histograms, and the clock that measures it."""
