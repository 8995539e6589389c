"""Reconstruction methods, one a file. Each takes a problem and yields rate images."""
