"""This package holds lifetime histograms, as instruments and people save them."""
