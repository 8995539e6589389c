"""Let another program be a method: its command, its files and its process."""
