"""Implement `pli simulate`: an event file from a phantom."""

from pli_experiments.api.simulation import simulate_scan, simulation_configs
from pli_experiments.config.invocation import Invocation
from pli_experiments.model.acquisition import ORIGINS


def main(invocation: Invocation) -> int:
    """Simulate each job's scan, and return the exit status."""
    for config in simulation_configs(invocation):
        scan = simulate_scan(config)
        print(f"{len(scan):,} {scan.kind}: {config.output or 'not saved'}")
        for origin, count in scan.detected.items() if config.acquisition.has_rates else ():
            print(f"  {ORIGINS[origin]}: {count:,}")
    return 0
