"""This package holds events, images and spectra in the formats that users have."""
