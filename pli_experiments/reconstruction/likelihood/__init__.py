"""This package holds the list-mode lifetime likelihood.

It knows sparse rows and lifetimes, not geometry.
"""
