"""This package holds the model and the fit of one lifetime histogram."""
