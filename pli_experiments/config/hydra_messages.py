"""Say why a config could not be composed, in our words rather than Hydra's and OmegaConf's."""

import re
from collections.abc import Mapping, Sequence

from hydra.errors import MissingConfigException
from omegaconf.errors import GrammarParseError, MissingMandatoryValue

from pli_experiments.errors import suggestion
from pli_experiments.extras import how_to_install

# A pattern in the library's message, and ours. {key} is the key at which it failed.
_REWORDINGS = {
    r"In '(.*?)': Could not override '(.*?)'": "{0}: it overrides {1}, which is no group here",
    r"Could not override '(hydra\..*?)'": "{0}: there is no such key; --cfg hydra lists them",
    r"Could not override '(.*?)'": "{0}: this command has no such group or key",
    r"Could not append to config.*?'(.*?)'": "{0}: this key exists already; drop the +",
    r"Could not delete.*?'(.*?)'": "~{0}: there is no such key or value to remove",
    r"Multiple values for (\S+?)\.": (
        "{0}: an experiment chooses it with '- override /{0}: NAME' under defaults"
    ),
    r"Interpolation key '(.*?)' not found": "{key}: it refers to {0}, and there is no such key",
    r"Unsupported interpolation type (\S+)": "{key}: there is no ${{{0}:...}}; try now or oc.env",
    r"Environment variable '(.*?)' not found": "{key}: the environment variable {0} is not set",
    r"Recursive interpolation|to parent node": "{key}: its value refers to itself",
    r"Error merging override \+*(.*?)=": (
        "{0}: this value does not fit there; check that the keys above it hold keys of their "
        "own, and that a list has this many entries"
    ),
    r"Error merging '(.*?)'|In '(.*?)':": (
        "{0}: this file does not fit the others; check the list under defaults, and that it "
        "has a list or 'key: value' lines wherever the packaged files do"
    ),
    r"Config group override must be": "a group takes the name of an option, or a list of names",
}
_EXTRAS = {  # that bring each of these options
    "joblib": "joblib",
    "submitit_local": "slurm",
    "submitit_slurm": "slurm",
    "optuna": "optuna",
}


def explain(error: Exception, options: Mapping[str, Sequence[str]]) -> str:
    """Say in our words what Hydra's error means. `options` lists those of each config group."""
    key = getattr(error, "full_key", None) or "config"
    if isinstance(error, MissingMandatoryValue):
        return f"{key}: it is needed; give {key}=..."
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if extra := _EXTRAS.get(name):
            return f"{group}={name}: {how_to_install(extra)}"
        known = error.options or options.get(group) or list(options)
        return f"{group or 'defaults'}: there is no '{name}'. {suggestion(name, known)}"
    if isinstance(error, GrammarParseError):
        return f"{key}: a reference to another key is written ${{key}}"
    for pattern, ours in _REWORDINGS.items():
        if found := re.search(pattern, str(error), re.DOTALL):
            return ours.format(*filter(None, found.groups()), key=key)
    return f"{key}: the settings cannot be combined; check the lists under defaults in your files"
