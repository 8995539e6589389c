"""This package reads lifetime histograms, as instruments and people save them."""
