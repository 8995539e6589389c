"""Read images, volumes and segmentations, and place them in the scanner."""
