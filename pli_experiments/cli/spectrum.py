"""`pli spectrum`: the components of a lifetime histogram."""

from functools import partial

from pli_experiments.config.compose import compose_single
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import SpectrumConfig
from pli_experiments.validation.conversion import checked


def main(invocation: Invocation) -> int:
    config = checked(
        SpectrumConfig, compose_single("spectrum", invocation.words, invocation.config_folders)
    )

    # Imported late, so that a mistake in the config is refused without waiting for the numerics.
    from pli_experiments.cli.terminal import show
    from pli_experiments.measured.output_folder import fill_output_folder
    from pli_experiments.measured.spectrum import fit_file
    from pli_experiments.report.measured.spectrum import report_spectrum

    show(
        *fill_output_folder(
            "spectrum", invocation.text, config, partial(fit_file, config), report_spectrum
        )
    )
    return 0
