"""Implement `pli report DIR`: the report again from what is stored, or a comparison of several
runs.
"""

from dataclasses import replace

from pli_experiments.api.results import compared, opened
from pli_experiments.cli.terminal import is_folder, show
from pli_experiments.config.invocation import Invocation
from pli_experiments.errors import InputError


def main(invocation: Invocation) -> int:
    """Write one folder's report again, or compare several folders, and return the exit status."""
    folders = [word for word in invocation.words if is_folder(word)]
    keys = [word for word in invocation.words if not is_folder(word)]
    given = [word.partition("=")[2] for word in keys if word.startswith("output_dir=")]
    style = replace(invocation, words=[word for word in keys if not word.startswith("output_dir=")])
    if len(folders) > 1:
        return show(compared(folders, given[-1] if given else None, style))
    if given or not folders:
        raise InputError(
            "give one folder of results, whose report is written into it, or several to compare"
        )
    results = opened(folders[0], style)
    results.write_report()
    return show(results)
