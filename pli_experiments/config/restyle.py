"""Define the keys that `pli report` takes, laid over the `report` that a run stored."""

import re
from copy import deepcopy
from typing import Any

from pli_experiments.config.compose import apply_override, composer
from pli_experiments.config.invocation import Invocation
from pli_experiments.errors import InputError

_TAKEN = re.compile(r"~?report(\..+)?|experiment")


def restyled(stored: dict[str, Any], invocation: Invocation) -> dict[str, Any]:
    """Return the plain settings of the report that this command line asks for.

    `experiment=NAME` takes the report of that experiment's file, as it is now, in the place of the
    stored one. Nothing in the stored settings is resolved or run.
    """
    with composer(invocation.config_folders) as configs:
        values = {axis.key: axis.values[0] for axis in configs.axes(invocation.words)}
        for key in (key for key in values if not _TAKEN.fullmatch(key)):
            raise InputError(
                f"{key}: pli report computes nothing, so it takes only the keys under report, and "
                "experiment=NAME for that experiment's report; use pli run for any other"
            )
        if name := values.pop("experiment", None):
            stored = configs.one("config", {"experiment": name}).config["report"]
        elif invocation.config_folders:
            raise InputError("--config-dir: name the experiment whose report to take from it")
    config = {"report": deepcopy(stored)}
    for key, value in values.items():
        apply_override(config, key, value)
    return config.get("report") or {}
