"""Events, images and spectra in the formats that users have."""
