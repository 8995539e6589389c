"""This package reads, calibrates, checks and reconstructs users' own data."""
