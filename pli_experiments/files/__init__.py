"""Read and write events, images and spectra in the formats that users have."""
