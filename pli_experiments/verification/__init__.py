"""This package recomputes a folder of results from what it holds, and compares the two."""
