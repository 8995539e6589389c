"""The events of a scan, made ready for an image.

Differences between geometries end here.
"""
