"""The reports of `pli reconstruct`, `pli pair` and `pli spectrum`."""
