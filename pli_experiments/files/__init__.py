"""This package reads and writes events, images and spectra in the formats that users have."""
