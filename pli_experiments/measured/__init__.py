"""Read, calibrate, check and reconstruct users' own data."""
