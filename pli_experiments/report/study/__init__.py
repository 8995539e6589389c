"""The report of a simulated study or sweep."""
