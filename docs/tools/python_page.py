"""Write the reference of the Python interface, from its docstrings."""

import doctest
import inspect
import re
from collections.abc import Iterator
from dataclasses import MISSING, fields, is_dataclass
from functools import cached_property
from inspect import Parameter
from pkgutil import resolve_name
from typing import Any

from page_parts import UndocumentedError, description_of, docstring_of, escaped, page, table

import pli_experiments

_PROBLEM = (
    *("events", "activity", "sensitivity", "tau_ns", "sigma_ns", "window_ns"),
    *("pooled_rate_per_ns", "likelihood", "is_inside", "row_sums", "with_known_activity"),
)
_RESULTS = (
    *("manifest", "warnings", "findings", "is_complete", "summary", "tables", "figures"),
    *("plot", "write_report"),
)
# Each name under the package, with the members that belong to the interface.
INTERFACE: dict[str, dict[str, tuple[str, ...]]] = {
    "Functions": dict.fromkeys(
        [
            *("run", "paper", "simulate", "pair", "reconstruct", "fit_spectrum"),
            *("open_results", "load_run", "compare", "list_runs", "verify"),
        ],
        (),
    ),
    "What the functions return": {
        "api.results.Results": _RESULTS,
        "api.results.StudyResults": (
            *("metrics", "intervals", "curves", "rates", "importance", "images"),
        ),
        "api.results.ImageResults": (
            *("images", "grid", "intervals", "differences", "tiles", "histogram"),
        ),
        "api.results.SpectrumResults": ("fit", "histogram"),
        "api.results.PairResults": ("output", "counts", "histogram"),
        "api.simulation.SimulatedScan": ("events", "kind", "images", "plot", "save"),
        "api.verification.Verification": ("is_same",),
        "InputError": (),
    },
    "Writing a method": {
        "reconstruction.problem.Method": ("iterates",),
        "reconstruction.problem.Problem": _PROBLEM,
        "reconstruction.likelihood.objective.RateLikelihood": ("__call__", "image"),
        "reconstruction.problem.Iterate": (),
        "Program": (),
    },
    "Writing a metric or a selection rule": {
        "evaluation.image_quality.Metric": ("score",),
        "model.phantom.Phantom": ("support", "regions"),
        "evaluation.selection.Rule": ("select",),
        "evaluation.selection.Choice": (),
    },
    "Writing a penalty": {
        "Penalty": ("potential", "has_diagonals", "proximal", "kept_contrast", "usual_slope"),
        "reconstruction.penalties.lesions.Lesion": (),
        "TotalVariationPenalty": (),
        "RelativeDifferencePenalty": (),
    },
    "Building blocks": {
        "model.grid.Grid": ("spacing_mm", "is_volume", "size", "centres_mm", "index_at"),
        "model.shapes.draw": (),
        "simulation.detection.simulate": (),
        "evaluation.metrics.nmse": (),
    },
}
_SETTINGS = {
    "model.shapes.Shape": "scans.md#shapes",
    "model.scanner.Scanner": "scans.md#scanner",
    "model.acquisition.Acquisition": "scans.md#acquisition",
    "model.isotope.Isotope": "scans.md#isotope",
    "reconstruction.settings.FitModel": "methods.md#model",
    "reconstruction.settings.OsEm": "methods.md#activityestimated",
}
_OF_SETTINGS = """\
These classes take the keys of the config as their arguments, and check them in the same way. So
do the classes of the [methods](config/methods.md#method), which `_target_` names in their files."""


def pages() -> dict[str, str]:
    """Return the text of the page, by its path under docs/."""
    blocks = [description_of(pli_experiments)]
    for title, names in INTERFACE.items():
        blocks.append(f"## {title}")
        for name, members in names.items():
            blocks += _entry(name, members)
    rows = [
        (f"[`{_found(name).__name__}`](config/{section})", f"`{_found(name).__module__}`")
        for name, section in _SETTINGS.items()
    ]
    blocks += ["### Settings", _OF_SETTINGS, table(("Class", "Module"), rows)]
    return {"reference/python.md": page("Python interface", *blocks)}


def _found(name: str) -> Any:
    return resolve_name(f"pli_experiments.{name}")


def _entry(name: str, members: tuple[str, ...]) -> Iterator[str]:
    thing = _found(name)
    module, _, short = f"pli_experiments.{name}".rpartition(".")
    is_namesake = "." in name and short in pli_experiments.__all__
    yield f"### {name.split('.', 1)[1] if is_namesake else short}"
    lines = [f"from {module} import {short}"]
    if inspect.isfunction(thing) or (is_dataclass(thing) and _parameters(thing, "param")):
        lines += ["", _signature(short, thing)]
    yield _code("python", lines)
    yield from _documented(thing)
    bases = getattr(thing, "__mro__", ())[1:]
    if any(base.__name__ == "Results" for base in bases):
        yield "It also has the members of [`Results`](#results)."
    found = {member: inspect.getattr_static(thing, member) for member in members}
    rows = [
        (f"`{member}`", _of_a_property(each))
        for member, each in found.items()
        if isinstance(each, property | cached_property)
    ]
    if rows:
        yield table(("Property", "What it does"), rows)
    for member, each in found.items():
        if inspect.isfunction(each):
            yield f"#### `{short}.{member}`"
            yield _code("python", [_signature(member, each)])
            yield from _documented(each)


def _of_a_property(thing: Any) -> str:
    returned = (each.description or "" for each in docstring_of(thing).many_returns)
    return " ".join([*description_of(thing).split(), *map(escaped, returned)])


def _documented(thing: Any) -> Iterator[str]:
    yield description_of(thing)
    for section, title in {"param": "Parameter", "attribute": "Attribute"}.items():
        if rows := _parameters(thing, section):
            yield table((title, "Type", "Meaning"), rows)
    rows = [
        (
            f"`{each.return_name}`: " * bool(each.return_name) + escaped(each.type_name or ""),
            escaped(each.description or ""),
        )
        for each in docstring_of(thing).many_returns
    ]
    if rows:
        is_generator = docstring_of(thing).many_returns[0].is_generator
        yield table(("Yields" if is_generator else "Returns", "Meaning"), rows)
    lines = []
    for example in doctest.DocTestParser().get_examples(inspect.cleandoc(thing.__doc__)):
        first, *others = example.source.splitlines()
        lines += [f">>> {first}", *(f"... {line}" for line in others), *example.want.splitlines()]
    if lines:
        yield _code("pycon", lines)


def _parameters(thing: Any, section: str) -> list[tuple[str, str, str]]:
    return [
        (f"`{each.arg_name}`", escaped(each.type_name or ""), escaped(each.description or ""))
        for each in docstring_of(thing).params
        if each.args[0] == section
    ]


def _signature(name: str, thing: Any) -> str:
    """Leave out the annotations, since the table has the types. Each argument must be in it."""
    rows = _parameters(thing, "param")
    described = {word.strip("` ") for names, _, _ in rows for word in names.split(",")}
    parameters = list(_arguments(thing, described))
    names = {each.name for each in parameters}
    if differing := sorted({word.lstrip("*") for word in described} ^ names):
        raise UndocumentedError(f"{name}: its docstring and signature differ in {differing[0]}")
    words = str(inspect.Signature(parameters))[1:-1].replace("Ellipsis", "...")
    if len(name) + len(words) < 78:
        return f"{name}({words})"
    return f"{name}(\n    " + re.sub(r", (?=[a-z*])", ",\n    ", words) + ",\n)"


def _arguments(thing: Any, described: set[str]) -> Iterator[Parameter]:
    if not is_dataclass(thing):
        own = (each for each in inspect.signature(thing).parameters.values() if each.name != "self")
        yield from (each.replace(annotation=each.empty) for each in own)
        return
    # A class of settings hides its signature.
    for each in (each for each in fields(thing) if each.init):
        default = each.default if each.default_factory is MISSING else ...
        if f"**{each.name}" in described:
            yield Parameter(each.name, Parameter.VAR_KEYWORD)
        else:
            default = Parameter.empty if default is MISSING else default
            yield Parameter(each.name, Parameter.POSITIONAL_OR_KEYWORD, default=default)


def _code(language: str, lines: list[str]) -> str:
    return "\n".join([f"```{language}", *lines, "```"])
