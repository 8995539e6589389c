"""From decays to list-mode events."""
