"""Images and volumes: arrays, text tables and NIfTI."""
