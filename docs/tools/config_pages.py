"""Write the reference of the config: every key of every command, and every option of a group."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from pkgutil import resolve_name
from typing import Any

import yaml
from config_keys import NEEDED, Key, keys_of
from page_parts import UndocumentedError, description_of, docstring_of, escaped, listed, page, table

from pli_experiments import Program
from pli_experiments.cli.help_texts import COMMANDS, groups_of
from pli_experiments.config import schema
from pli_experiments.config.packaged import CONF, groups
from pli_experiments.config.published import Claim, Paper, Published, Relation, Table, Value
from pli_experiments.config.report import KINDS, FigureConfig, ReportConfig, TableConfig
from pli_experiments.evaluation.image_quality import Metric
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.isotope import Isotope
from pli_experiments.model.scanner import Scanner
from pli_experiments.model.shapes import Shape
from pli_experiments.pairing.settings import Pairing
from pli_experiments.reconstruction.penalties.choice import _NAMES as PENALTIES
from pli_experiments.reconstruction.settings import FitModel
from pli_experiments.validation.conversion import plain

CONFIGS = {
    "run": schema.StudyConfig,
    "simulate": schema.SimulateConfig,
    "pair": schema.PairConfig,
    "reconstruct": schema.ReconstructConfig,
    "spectrum": schema.SpectrumConfig,
    "verify": schema.VerifyConfig,
    "cache": schema.CacheConfig,
}
GROUP_PAGES = {
    **dict.fromkeys(["phantom", "scanner", "acquisition", "isotope", "pairing"], "scans.md"),
    **dict.fromkeys(["model", "activity", "method", "selection"], "methods.md"),
    "metric": "reports.md",
    **dict.fromkeys(["experiment", "paper"], "papers.md"),
}
# Settings that have a section of their own. All others are listed where they occur.
_SECTIONS = {
    Shape: "scans.md#shapes",
    ReportConfig: "reports.md#report",
    FigureConfig: "reports.md#figures",
    TableConfig: "reports.md#tables",
    Published: "papers.md#published",
    Value: "papers.md#published-values",
    Table: "papers.md#published-tables",
    Claim: "papers.md#published-claims",
    Relation: "papers.md#published-claims",
}
_HEADER = ("Key", "Default", "Unit", "Meaning")
_YAML_WORDS = {"None": "`null`", "True": "`true`", "False": "`false`"}

_HOW_TO_READ = """\
Give a key on the command line as `key=value`, in a YAML file of your own, or as an argument in
[Python](python.md). A *group* is a set of YAML files, its *options*. `scanner=quadra` chooses an
option, and `scanner.crt_ps=250` then changes one of its keys.

In the tables, `N` stands for the number of a list's entry, counted from 0, and `NAME` for a name
that you choose. `null` means that no value is given. An option or an experiment may change a
default, so add `--cfg job` to a command to see the values that it would use."""


def pages() -> dict[str, str]:
    """Return the text of each page, by its path under docs/."""
    return {
        "reference/config.md": _overview(),
        "reference/config/commands.md": page("Keys of the commands", *_commands()),
        "reference/config/scans.md": page("Phantoms, scanners and scans", *_scans()),
        "reference/config/methods.md": page("Models and methods", *_methods()),
        "reference/config/reports.md": page("Metrics, figures and tables", *_reports()),
        "reference/config/papers.md": page("Experiments and papers", *_papers()),
    }


def default_options(command: str) -> dict[str, Any]:
    """Return the option that a command takes of each group, unless it is given another."""
    config = COMMANDS[command].config
    entries = content_of(config)["defaults"] if config else []
    chosen = {k: v for entry in entries if isinstance(entry, dict) for k, v in entry.items()}
    return {group: chosen.get(group) for group in groups_of(command, []) if group in GROUP_PAGES}


def _overview() -> str:
    parts = [
        ("[Keys of the commands](config/commands.md)", listed(f"pli {name}" for name in CONFIGS)),
        ("[Phantoms, scanners and scans](config/scans.md)", "What is simulated, and the pairing"),
        ("[Models and methods](config/methods.md)", "The reconstruction, with its penalties"),
        ("[Metrics, figures and tables](config/reports.md)", "What a study measures and shows"),
        ("[Experiments and papers](config/papers.md)", "Whole studies, and published results"),
        ("[Launchers and the search](config/engines.md)", "Where a study runs, and Optuna's keys"),
    ]
    options = [
        (f"[`{group}`](config/{name}#{group})", listed(groups()[group]))
        for group, name in GROUP_PAGES.items()
    ]
    options += [
        (f"[`{group}`](config/engines.md)", listed(names))
        for group, names in groups_of("run", []).items()
        if group.startswith("hydra/")
    ]
    return page(
        "Config keys",
        _HOW_TO_READ,
        table(("Page", "What its keys decide"), parts),
        "## Groups",
        table(("Group", "Options"), options),
    )


def _commands() -> Iterator[str]:
    yield "[Config keys](../config.md) says how to read these tables."
    for command, kind in CONFIGS.items():
        config, options = COMMANDS[command].config, default_options(command)
        yield f"## pli {command}"
        yield f"{COMMANDS[command].summary}."
        if command == "run":
            yield (
                "`pli paper` takes the same keys, except `experiment`. `pli report` takes the\n"
                "keys of [`report`](reports.md#report)."
            )
        meanings = {key.name: key.meaning for key in keys_of(kind)}
        meanings["experiment"] = "A named set of choices and keys."
        rows = [
            (
                f"[`{group}`]({GROUP_PAGES[group]}#{group})",
                shown(option),
                _in_yaml_words(meanings[group]),
            )
            for group, option in options.items()
        ]
        if rows:
            yield table(("Group", "Default", "Meaning"), rows)
        stated = content_of(config) if config else {}
        # In the order of the command's file, which has the most important keys first.
        order = list(dict.fromkeys([*stated, *meanings]))
        keys = sorted(keys_of(kind), key=lambda key: order.index(key.name))
        yield table(_HEADER, _rows([key for key in keys if key.name not in options], "", stated))


def _scans() -> Iterator[str]:
    yield from _group("phantom", schema.PhantomConfig)
    yield "### Shapes"
    yield description_of(Shape)
    yield (
        "These keys follow `phantom.shapes.N.`. On the command line, the name of a shape's region\n"
        "can take the place of `N`, as in `phantom.shapes.lesion.radius_mm=8`."
    )
    yield _keys(Shape)
    yield from _group("scanner", Scanner, "ring364")
    yield from _group("acquisition", Acquisition, "paper")
    yield from _group("isotope", Isotope)
    yield from _group("pairing", Pairing, "auto")


def _methods() -> Iterator[str]:
    yield from _group("model", FitModel, "paper")
    yield "## activity"
    yield "A study takes several options at once, as in `'activity=[known,estimated]'`."
    yield from _classes("activity")
    yield "## method"
    yield (
        "A study takes several methods at once, as in `'method=[emg_mle,ps]'`. If a key that\n"
        "takes one value gets a list, the method runs once for each value. In a file of your\n"
        "own, `_target_` names the class, and the other keys are its arguments."
    )
    yield _options("method")
    yield from _classes("method")
    yield "### A program as a method"
    yield description_of(Program)
    yield "Its YAML file has `_target_: pli_experiments.Program` and these keys."
    keys = {key.name: key for key in keys_of(Program)}
    own = _in_yaml_words(keys.pop("parameters").meaning)
    yield table(_HEADER, [*_rows(list(keys.values()), "", {}), ("`NAME`", "", "", own)])
    yield "## Penalties"
    yield (
        "`joint` and `joint_guided` take a penalty by name, as in\n"
        "`method.joint.penalty=relative_difference`. To change a penalty's keys, give its class:"
    )
    yield ("```yaml\npenalty: {_target_: pli_experiments.RelativeDifferencePenalty, gamma: 5}\n```")
    for name, kind in PENALTIES.items():
        yield f"### penalty={name}"
        yield description_of(kind)
        yield f"Its class is `pli_experiments.{kind.__name__}`."
        yield _keys(kind, "penalty.")
    yield "## selection"
    yield "A selection rule chooses one iteration. It does not apply to a method with one result."
    yield from _classes("selection")


def _reports() -> Iterator[str]:
    yield "## metric"
    yield (
        "A study takes several metrics at once, as in `'metric=[cnr,ssim]'`. Each becomes a\n"
        "column of `metrics.csv`, which always has the NMSE. The *background* is the region\n"
        "named `background`, or else the largest region. A metric's YAML file may have these\n"
        "keys, beside the `_target_` that names its class:"
    )
    described = docstring_of(Metric).params
    rows = [(f"`{each.arg_name}`", escaped(each.description or "")) for each in described]
    yield table(("Key", "Meaning"), rows)
    yield from _classes("metric")
    yield "## report"
    yield description_of(ReportConfig)
    yield _keys(ReportConfig, "report.")
    yield "### Figures"
    yield description_of(FigureConfig)
    yield "These keys follow `report.figures.NAME.`."
    yield _keys(FigureConfig)
    yield "Some keys apply only to some kinds of figure:"
    yield table(("Kind", "Keys"), [(f"`{k}`", listed(sorted(v.keys))) for k, v in KINDS.items()])
    yield "### Tables"
    yield description_of(TableConfig)
    yield "These keys follow `report.tables.NAME.`."
    yield _keys(TableConfig)


def _papers() -> Iterator[str]:
    yield "## experiment"
    yield "An experiment chooses options, and sets any [keys of `pli run`](commands.md#pli-run)."
    yield _options("experiment")
    yield "## paper"
    yield description_of(Paper)
    yield _options("paper")
    yield _keys(Paper)
    yield "## published"
    yield description_of(Published)
    yield (
        "These keys follow `experiments.NAME.` in a paper's file, or `published.` in an\n"
        "experiment's file."
    )
    yield _keys(Published)
    for title, kind in {"values": Value, "tables": Table, "claims": Claim}.items():
        yield f"### Published {title}"
        yield description_of(kind)
        yield _keys(kind)


def _group(group: str, kind: type, option: str | None = None) -> Iterator[str]:
    """A group whose options all have the keys of one class. `option` has the defaults."""
    yield f"## {group}"
    yield description_of(kind)
    yield _options(group)
    if option:
        yield f"The defaults are those of `{group}={option}`."
    yield _keys(kind, f"{group}.", content_of(f"{group}/{option}") if option else {})


def _classes(group: str) -> Iterator[str]:
    """A group whose options each name a class."""
    first_with: dict[type, str] = {}
    for option in groups()[group]:
        node, prefix = content_of(f"{group}/{option}"), f"{group}."
        if option in node:
            node, prefix = node[option], f"{group}.{option}."
        kind = resolve_name(node["_target_"])
        yield f"### {group}={option}"
        if (first := first_with.setdefault(kind, option)) == option:
            yield description_of(kind)
        else:
            yield f"This is [`{first}`](#{group}{first}) with other defaults."
        yield _keys(kind, prefix, node)


def _options(group: str) -> str:
    rows = [
        (f"[`{option}`](../../../conf/{group}/{option}.yaml)", escaped(_summary(group, option)))
        for option in groups()[group]
    ]
    return table(("Option", "Summary"), rows)


def _summary(group: str, option: str) -> str:
    """The first sentence of the comment with which the option's file starts."""
    text = (CONF / group / f"{option}.yaml").read_text("utf-8")
    lines = re.match(r"(#.*\n)*", text)[0].splitlines()
    comment = " ".join(line.lstrip("# ") for line in lines if "@package" not in line)
    if not comment:
        raise UndocumentedError(f"start conf/{group}/{option}.yaml with a comment on what it is")
    return re.split(r"(?<=[.?])(?<!et al\.) ", comment)[0]


def _keys(kind: type, prefix: str = "", stated: Mapping[str, Any] | None = None) -> str:
    rows = list(_rows(keys_of(kind), prefix, stated or {}))
    return table(_HEADER, rows) if rows else ""


def _rows(keys: list[Key], prefix: str, stated: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    """`stated` holds the values of a YAML file, which go before the class's own defaults."""
    for key in keys:
        default, meaning = stated.get(key.name, key.default), _in_yaml_words(key.meaning)
        if key.choices:
            meaning += f" The choices are {listed(key.choices)}."
        if key.inner in _SECTIONS:
            meaning += f" See [the keys]({_SECTIONS[key.inner]})."
        is_heading = key.inner and (is_dataclass(default) or (default and type(default) is dict))
        yield f"`{prefix}{key.name}`", "" if is_heading else shown(default), key.unit, meaning
        if key.inner and key.inner not in _SECTIONS:
            within = default if isinstance(default, dict) else {}
            yield from _rows(keys_of(key.inner), prefix + key.prefix, within)


def _in_yaml_words(meaning: str) -> str:
    return re.sub(r"\b(None|True|False)\b", lambda word: _YAML_WORDS[word[0]], escaped(meaning))


def shown(default: Any) -> str:
    """Return a default as a cell of a table."""
    return "required" if default == NEEDED else f"`{_as_yaml(default)}`"


def _as_yaml(value: Any) -> str:
    if is_dataclass(value):
        return _as_yaml({key: each for key, each in plain(value).items() if each is not None})
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_as_yaml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if value is None or isinstance(value, bool):
        return _YAML_WORDS[str(value)].strip("`")
    return f"{value:.12g}" if isinstance(value, float) else str(value) or '""'


def content_of(name: str) -> dict[str, Any]:
    """Read a packaged YAML file."""
    return yaml.safe_load((CONF / f"{name}.yaml").read_text("utf-8"))
