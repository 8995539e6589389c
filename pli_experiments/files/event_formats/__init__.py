"""One module an event format. Each offers `header`, `chunks` and `write`; see `contract`."""
