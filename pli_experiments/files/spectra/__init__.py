"""Read lifetime histograms, as instruments and people save them."""
