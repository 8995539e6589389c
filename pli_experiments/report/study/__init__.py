"""This package holds the report of a simulated study or sweep."""
