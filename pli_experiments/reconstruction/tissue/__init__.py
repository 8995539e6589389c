"""The model of tissue and its data term: parameters, spectra, and the likelihood's gradient."""
