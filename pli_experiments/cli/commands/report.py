"""`pli report DIR`: the report again from what is stored, or a comparison of several runs."""

from pli_experiments.api.results import compare, open_results
from pli_experiments.cli.terminal import show
from pli_experiments.config.invocation import Invocation
from pli_experiments.errors import InputError


def main(invocation: Invocation) -> int:
    given = [word.partition("=")[2] for word in invocation.words if word.startswith("output_dir=")]
    folders = [word for word in invocation.words if not word.startswith("output_dir=")]
    if len(folders) > 1:
        return show(compare(*folders, output_dir=given[-1] if given else None))
    if given or not folders:
        raise InputError(
            "give one folder of results, whose report is written into it, or several to compare"
        )
    results = open_results(folders[0])
    results.write_report()
    return show(results)
