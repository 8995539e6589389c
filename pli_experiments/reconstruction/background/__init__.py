"""Estimate the forward model's background, which `correction.py` adds to a problem.

The background is scatter, random pairs, and activity beyond the grid. All three are smooth, so they
are estimated on coarse cells, from the points that the events' TOFs name.
"""
