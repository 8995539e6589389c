"""Find the paper of an experiment, and how a run departs from that paper's scans."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from pli_experiments.config.addresses import flattened
from pli_experiments.config.compose import Composer, composer
from pli_experiments.config.overrides import Axis, quoted
from pli_experiments.config.packaged import CONF, groups
from pli_experiments.config.published import Paper, Published
from pli_experiments.config.schema import Simulation
from pli_experiments.config.sweep import expand
from pli_experiments.diagnostics.configuring import FAULTY_PAPER
from pli_experiments.errors import InputError, suggestion
from pli_experiments.validation.conversion import checked, plain

DEFAULT_PAPER = "huang"
_MOST_NAMED = 3
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

Scan = dict[str, Any]  # all that one job simulates, by dotted keys


def paper_named(name: str, configs: Composer | None = None) -> Paper:
    """Read and check a paper of the package or, with `configs`, one of the user's."""
    root = configs.root if configs else CONF
    if configs:
        configs.use(f"paper/{name}")
    if name not in (known := groups(root)["paper"]):
        raise InputError(f"there is no paper '{name}'. {suggestion(name, known)}")
    paper = checked(Paper, _content(root, name), f"paper/{name}")
    for experiment in paper.experiments:
        if configs and experiment not in configs.options["experiment"]:
            configs.use(f"experiment/{experiment}")
            advice = suggestion(experiment, configs.options["experiment"])
            raise InputError(f"paper/{name}: there is no experiment '{experiment}'. {advice}")
    return paper


def paper_of(experiment: str, configs: Composer | None = None) -> str | None:
    """Name the paper that lists this experiment. The package's own come first."""
    root, packaged = configs.root if configs else CONF, groups()["paper"]
    for fault in configs.faults("paper") if configs else ():
        FAULTY_PAPER.warn(f"a paper is left out: {fault}")
    for name in sorted(groups(root)["paper"], key=lambda name: name not in packaged):
        if experiment in (_content(root, name).get("experiments") or ()):
            return name
    return None


def part_of(paper: Paper, experiment: str) -> Published:
    """Return what the paper says of one experiment, with what it says of all."""
    own = paper.experiments[experiment] or Published()
    assumptions = paper.assumptions + own.assumptions
    return replace(own, source=own.source or paper.source, assumptions=assumptions)


def papers_scans(experiment: str, configs: Composer | None = None) -> list[Scan]:
    """Return the scans of an experiment as its file has them, by default the packaged one."""
    with nullcontext(configs) if configs else composer([]) as own:
        axes = [Axis("experiment", (quoted(experiment),))]
        return [_scan(each.config) for each in expand(own, "config", axes)]


def departures(config: Mapping[str, Any], scans: Sequence[Scan]) -> str:
    """Say how a job's plain config departs from the nearest of the paper's scans, if it does.

    Every key of the simulation counts, but for the seed. The keys of the reconstruction do not.
    """
    own = _scan(config)

    def differences(scan: Scan) -> list[str]:
        return [
            f"{key} is not the paper's"
            if isinstance(own.get(key), list) and any(isinstance(x, dict) for x in own[key])
            else f"{key} is {_shown(own.get(key))}, the paper's {_shown(scan.get(key))}"
            for key in scan | own
            if own.get(key) != scan.get(key)
        ]

    found = min(map(differences, scans), key=len)
    more = [f"{len(found) - _MOST_NAMED} more keys differ"] * (len(found) > _MOST_NAMED + 1)
    return "; ".join(found[:_MOST_NAMED] + more if more else found)


def _scan(config: Mapping[str, Any]) -> Scan:
    own = {each.name: config[each.name] for each in fields(Simulation) if each.name in config}
    simulation = checked(Simulation, own)
    scan = plain(simulation) | {"seed": None, "isotope": None}  # the acquisition holds the isotope
    scan["grid"] = plain(simulation.grid.merged(simulation.phantom.grid))
    scan["phantom"]["grid"] = None
    if (scanner := simulation.scanner).is_ring:  # null stands for half the CRT
        scan["scanner"]["tof_bin_ps"] = scanner.tof_bin_ps or scanner.crt_ps / 2
    return flattened(scan)


def _shown(value: Any) -> str:
    return (
        f"{value:.7g}" if isinstance(value, float) else str(value).lower().replace("none", "null")
    )


def _content(root: Path, name: str) -> dict[str, Any]:
    return _parsed((root / "paper" / f"{name}.yaml").read_text("utf-8"))


@cache
def _parsed(text: str) -> dict[str, Any]:
    """Parse a paper as plain data, in which no reference is resolved."""
    return dict(yaml.load(text, _LOADER))
