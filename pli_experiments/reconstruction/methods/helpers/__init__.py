"""This package holds parts that only one or two methods use."""
