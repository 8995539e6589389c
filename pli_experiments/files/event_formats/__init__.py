"""One module per event format. Each offers `header`, `chunks` and `write`; see `columns`."""
