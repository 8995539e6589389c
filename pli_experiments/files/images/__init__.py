"""This package reads images, volumes and segmentations, and places them in the scanner."""
