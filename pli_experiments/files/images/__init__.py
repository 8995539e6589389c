"""This package holds images and volumes: arrays, text tables and NIfTI."""
