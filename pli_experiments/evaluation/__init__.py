"""Metrics, the choice of the iteration, and error bars."""
