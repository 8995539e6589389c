"""The reports of `pli reconstruct` and `pli spectrum`."""
