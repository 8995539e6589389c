"""This package holds the `pli` command: its flags, its help and what it prints."""
