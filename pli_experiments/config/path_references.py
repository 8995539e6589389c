"""Resolve references such as ${seed} and ${now:%H%M} in the paths of a command line."""

import re
from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from pli_experiments.config import addresses
from pli_experiments.diagnostics.configuring import UNKNOWN_REFERENCE
from pli_experiments.errors import InputError

_REFERENCE = re.compile(r"\$\{([\w./]+)(:[^{}]*)?\}")


def expanded(key: str, path: str, config: DictConfig) -> str:
    """Fill in the references in a path.

    A group stands for the name of its option. What refers to nothing stays part of the name.
    """

    def value_of(reference: re.Match[str]) -> str:
        option = config.hydra.runtime.choices.get(reference[1])
        if isinstance(option, str) and not reference[2]:
            return option
        try:
            if addresses.is_special(reference[1]):
                value = addresses.value_at(cast(Any, config), reference[1])
            else:
                with open_dict(config.hydra):
                    config.hydra.reference = reference[0]
                value = config.hydra.reference
        except (OmegaConfBaseException, KeyError):
            message = f"{key}: {reference[0]} refers to no key, so it stays part of the name"
            UNKNOWN_REFERENCE.warn(message)
            return reference[0]
        if OmegaConf.is_config(value):
            raise InputError(f"{key}: {reference[0]} holds several values; name one key inside it")
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)

    if "${" not in path or Path(path).exists():
        return path
    return _REFERENCE.sub(value_of, path)
