"""`pli spectrum`: the components of a lifetime histogram."""

from functools import partial

from pli_experiments.cli.invocation import Invocation
from pli_experiments.study.checking import checked
from pli_experiments.study.compose import compose_single
from pli_experiments.study.schema import SpectrumConfig


def main(invocation: Invocation) -> int:
    config = checked(
        SpectrumConfig, compose_single("spectrum", invocation.words, invocation.config_folders)
    )

    # Imported late, so that a mistake in the config is refused without waiting for the numerics.
    from pli_experiments.cli.terminal import show
    from pli_experiments.report.spectrum import report_spectrum
    from pli_experiments.study.single import run_single
    from pli_experiments.study.spectrum import fit_file

    show(
        *run_single("spectrum", invocation.text, config, partial(fit_file, config), report_spectrum)
    )
    return 0
