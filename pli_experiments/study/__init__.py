"""This package holds simulated studies: from checked jobs to stored results."""
