"""The `pli` command: one thin file a sub-command."""
