"""Lines of response through an image grid: system matrices and sensitivity."""
