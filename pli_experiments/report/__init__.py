"""From stored results to tables, figures and HTML. Nothing here reconstructs."""
