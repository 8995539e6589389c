"""This package holds the reports of `pli reconstruct` and `pli spectrum`."""
