"""The `pli` command: its flags, its help and what it prints."""
