"""Metrics, the choice of iteration, and error bars."""
