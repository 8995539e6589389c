"""This package holds one thin file per command, each with a function `main`."""
