"""Turn stored results into tables, figures and HTML. Nothing here reconstructs."""
