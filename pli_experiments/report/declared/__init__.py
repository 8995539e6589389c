"""Draw figures and tables from their declarations.

A study's default figures are declared too.
"""
