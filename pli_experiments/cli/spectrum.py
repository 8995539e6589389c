"""`pli spectrum`: the components of a lifetime histogram."""

from pli_experiments.api.measured import fit_histogram
from pli_experiments.cli.terminal import show
from pli_experiments.config.invocation import Invocation


def main(invocation: Invocation) -> int:
    return show(fit_histogram(invocation))
