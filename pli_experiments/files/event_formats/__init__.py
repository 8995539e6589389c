"""The formats of event files, with one module for each.

Each offers `header`, `chunks` and `write`; see `request`.
"""
