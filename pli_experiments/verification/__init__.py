"""Recompute a folder of results from what it holds, and compare the two."""
