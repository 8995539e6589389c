"""Prints the tables of docs/background/validation.md. Name some parts to run only those."""

import importlib
import os
import sys

PARTS = (
    "findings",
    "designs",
    "contrast",
    "textured",
    "likelihood",
    "commands",
    "release",
    "torso",
    "curves",
    "volumes",
    "scaling",
    "streams",
    "dose",
    "largest",
)

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")
print(f"{'What':<58}{'Measured':>10}  {'Target':<16}{'Peak':>8}")
for part in sys.argv[1:] or PARTS:
    for row in importlib.import_module(f"benchmarks.{part}").rows():
        print(row, flush=True)
