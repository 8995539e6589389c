"""This package holds what is kept on disk: results under their keys, manifests, and loading them
again.
"""
