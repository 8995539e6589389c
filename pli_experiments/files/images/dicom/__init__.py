"""Read DICOM series and segmentations.

pydicom reads the headers, because ITK takes the geometry of a whole series from its first slice,
and ignores the padding. ITK unpacks the pixels that pydicom cannot.
"""
