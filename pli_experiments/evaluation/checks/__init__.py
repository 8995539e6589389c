"""This package looks for signs that events contradict what is stated about them.

Each names its cause and its remedy.
"""
