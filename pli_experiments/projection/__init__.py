"""This package holds lines of response through an image grid: system matrices and sensitivity."""
