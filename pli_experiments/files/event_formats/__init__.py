"""This package holds one module per format.

Each offers `header`, `chunks` and `write`; see `request`.
"""
