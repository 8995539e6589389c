"""One thin file per command, each with a function `main`."""
