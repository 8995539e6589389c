"""The list-mode likelihood of the lifetimes.

It knows sparse rows and lifetimes, not geometry.
"""
