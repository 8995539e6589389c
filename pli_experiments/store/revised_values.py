"""Let a folder keep the packaged values with which it was begun, where those were revised since."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

from pli_experiments.config.compose import Composed
from pli_experiments.diagnostics.configuring import REVISED_VALUE
from pli_experiments.model.isotope import Isotope
from pli_experiments.store.manifest import MANIFEST_FILE, read_manifest

Config = TypeVar("Config")

# The half-lives in s that earlier releases had, by the isotope's name.
_FORMER_HALF_LIVES_S = {"⁴⁴Sc": 14292.0, "⁸²Rb": 76.38}


def with_stored_values(config: Config, composed: Composed) -> Config:
    """Return a command's config with the former values that its output folder holds.

    Without this, the command that made the folder would be refused as a different config. A value
    that the user stated, by a word or in a file of their own, stays as it is.
    """
    revised: Any = config
    if not (revised.output_dir and (revised.output_dir / MANIFEST_FILE).is_file()):
        return config

    def is_stated(key: str) -> bool:
        stated = (*composed.stated, *composed.in_files)
        return any(f"{each.lstrip('~')}.".startswith(f"{key}.") for each in stated)

    isotope, phantom = getattr(config, "isotope", None), getattr(config, "phantom", None)
    if isotope and isotope.name in _FORMER_HALF_LIVES_S and not is_stated("isotope.half_life_s"):
        revised = _with_former_half_life(revised, isotope)
    if phantom and phantom.tissue_intensities and not is_stated("phantom.tissue_intensities"):
        revised = _without_tissue_intensities(revised)
    return cast(Config, revised)


def _with_former_half_life(config: Any, isotope: Isotope) -> Any:
    former_s = _FORMER_HALF_LIVES_S[isotope.name or ""]
    stored = (each.get("isotope") or {} for each in _stored_configs(config))
    if {each["half_life_s"] for each in stored if each.get("name") == isotope.name} != {former_s}:
        return config
    _warn(config, f"a half-life of {former_s:g} s for {isotope.name}", f"{isotope.half_life_s:g} s")
    config = replace(config, isotope=replace(isotope, half_life_s=former_s))
    if hasattr(config, "acquisition"):
        config = replace(config, acquisition=replace(config.acquisition, isotope=config.isotope))
    return config


def _without_tissue_intensities(config: Any) -> Any:
    stored = [each["phantom"] for each in _stored_configs(config) if "phantom" in each]
    segmented = [each for each in stored if each.get("tissues")]
    if not segmented or any(each.get("tissue_intensities") for each in segmented):
        return config
    _warn(config, "one o-Ps intensity for all tissues", "the published intensities")
    return replace(config, phantom=replace(config.phantom, tissue_intensities={}))


def _stored_configs(config: Any) -> list[dict[str, Any]]:
    status = (config.output_dir / MANIFEST_FILE).stat()
    return _configs_in(
        config.output_dir.absolute(), status.st_ino, status.st_size, status.st_mtime_ns
    )


@lru_cache(maxsize=1)
def _configs_in(folder: Path, *_: int) -> list[dict[str, Any]]:
    """Read a manifest once for all jobs of a sweep, and again only when its file has changed."""
    manifest = read_manifest(folder)
    return [each.get("config", {}) for each in manifest.get("jobs", [manifest])]


def _warn(config: Any, former: str, present: str) -> None:
    REVISED_VALUE.warn(
        f"output_dir: {config.output_dir} was begun with {former}, and keeps that; a new folder "
        f"gets {present}"
    )
