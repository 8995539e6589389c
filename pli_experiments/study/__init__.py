"""Simulated studies, from checked jobs to stored results."""
