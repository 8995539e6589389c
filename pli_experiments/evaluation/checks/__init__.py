"""This package holds signs that events contradict what is stated about them.

Each names its cause and its remedy.
"""
