"""Turn decays into list-mode events."""
