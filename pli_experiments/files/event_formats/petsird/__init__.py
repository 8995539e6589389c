"""This package holds PETSIRD 0.12, through the petsird library: triples and singles of any
scanner.
"""

from pli_experiments.files.event_formats.petsird.reading import chunks, header
from pli_experiments.files.event_formats.petsird.writing import write

__all__ = ["chunks", "header", "write"]
