"""`pli reconstruct`: a lifetime image from an event file."""

from functools import partial

from pli_experiments.config.compose import compose_single
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import ReconstructConfig
from pli_experiments.config.targets import allow_imports
from pli_experiments.validation.conversion import checked


def main(invocation: Invocation) -> int:
    allow_imports(invocation.import_folders)
    config = checked(
        ReconstructConfig,
        compose_single("reconstruct", invocation.words, invocation.config_folders),
    )

    # Imported late, so that a mistake in the config is refused without waiting for the numerics.
    from pli_experiments.cli.terminal import show
    from pli_experiments.measured.output_folder import fill_output_folder
    from pli_experiments.measured.reconstruct import reconstruct_file
    from pli_experiments.report.measured.reconstruction import report_reconstruction

    keys = (word.lstrip("+").partition("=")[0].split(".") for word in invocation.words)
    stated = {key[1] for key in keys if key[0] == "model" and len(key) > 1}
    work = partial(reconstruct_file, config, stated)
    show(*fill_output_folder("reconstruct", invocation.text, config, work, report_reconstruction))
    return 0
