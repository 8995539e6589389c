"""`pli report DIR`: tables and figures again, from what is stored."""

from pathlib import Path

from pli_experiments.cli.terminal import show
from pli_experiments.config.invocation import Invocation
from pli_experiments.errors import InputError
from pli_experiments.report.measured.reconstruction import report_reconstruction
from pli_experiments.report.measured.spectrum import report_spectrum
from pli_experiments.report.study.overview import report_run
from pli_experiments.store.manifest import read_manifest
from pli_experiments.store.runs import Run


def main(invocation: Invocation) -> int:
    if len(invocation.words) != 1:
        raise InputError("give one folder of results, as in pli report outputs/paper")
    return report(Path(invocation.words[0]).expanduser())


def report(folder: Path) -> int:
    """The exit status is 1 if results are missing."""
    manifest = read_manifest(folder)
    if manifest["kind"] == "study":
        digest = report_run(Run(folder))
        show(folder, digest.tables)
        return 0 if digest.is_complete else 1
    single = report_spectrum if manifest["kind"] == "spectrum" else report_reconstruction
    show(folder, single(folder), manifest["warnings"])
    return 0
