"""`pli simulate`: an event file from a phantom."""

from pli_experiments.api.simulation import simulate_scan
from pli_experiments.config.invocation import Invocation


def main(invocation: Invocation) -> int:
    scan = simulate_scan(invocation)
    print(f"{len(scan.events):,} events: {scan.config.output or 'not saved'}")
    return 0
