"""Keep the released name of a ring's scan, which is `scans.ring.RingScan`."""

from pli_experiments.reconstruction.scans.ring import RingScan

Scan = RingScan
