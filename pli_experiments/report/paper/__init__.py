"""This package holds a run beside what a paper published: its values, its claims and the
scorecard.
"""
