"""The model and the fit of one lifetime histogram."""
