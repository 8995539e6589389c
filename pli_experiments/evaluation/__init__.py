"""This package holds metrics, the choice of iteration, and error bars."""
