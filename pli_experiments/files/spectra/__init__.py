"""Lifetime histograms, as instruments and people save them."""
