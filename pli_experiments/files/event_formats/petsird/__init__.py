"""Read and write PETSIRD 0.12 of any scanner, through the petsird library."""

from pli_experiments.files.event_formats.petsird.reading import chunks, header
from pli_experiments.files.event_formats.petsird.writing import write

__all__ = ["chunks", "header", "write"]
