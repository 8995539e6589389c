"""Events made ready for an image. Differences between geometries end here.

The scan of a 2D ring is `reconstruction.scan.Scan`.
"""
