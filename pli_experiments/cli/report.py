"""`pli report DIR`: tables and figures again, from what is stored."""

from pli_experiments.api.results import open_results
from pli_experiments.cli.terminal import show
from pli_experiments.config.invocation import Invocation
from pli_experiments.errors import InputError


def main(invocation: Invocation) -> int:
    if len(invocation.words) != 1:
        raise InputError("give one folder of results, as in pli report outputs/paper")
    results = open_results(invocation.words[0])
    results.write_report()
    return show(results)
