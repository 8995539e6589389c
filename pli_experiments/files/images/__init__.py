"""This package reads images and volumes from arrays, text tables, NIfTI and DICOM."""
