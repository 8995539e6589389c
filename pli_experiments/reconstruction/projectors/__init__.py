"""The fast forms of the forward model, one for each kind of scan."""
