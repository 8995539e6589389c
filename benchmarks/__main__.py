"""Prints the table of docs/performance.md."""

from itertools import chain

from benchmarks import commands, likelihood, volumes

print(f"{'What':<58}{'Measured':>10}  {'Target':<16}{'Peak':>8}")
for row in chain(likelihood.rows(), commands.rows(), volumes.rows()):
    print(row, flush=True)
