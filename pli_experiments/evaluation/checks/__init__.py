"""Checks for signs that the events contradict what is stated about them.

Each warning names its cause and its remedy.
"""
