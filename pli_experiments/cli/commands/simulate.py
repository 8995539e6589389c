"""`pli simulate`: an event file from a phantom."""

from pli_experiments.api.simulation import simulate_scan, simulation_configs
from pli_experiments.config.invocation import Invocation


def main(invocation: Invocation) -> int:
    for config in simulation_configs(invocation):
        print(f"{len(simulate_scan(config).events):,} events: {config.output or 'not saved'}")
    return 0
