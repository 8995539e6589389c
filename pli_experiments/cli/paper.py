"""`pli paper`: the paper's three experiments as one run."""

from pli_experiments.cli import run
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.overrides import Axis
from pli_experiments.errors import InputError

_EXPERIMENTS = Axis("experiment", ("phantom1", "crt_sweep", "two_population"))


def main(invocation: Invocation) -> int:
    if any(word.startswith("experiment=") for word in invocation.words):
        raise InputError("experiment: pli paper runs all three; for one, use pli run")
    return run.main(invocation, first=[_EXPERIMENTS], name="paper")
