"""The generated reference is current and complete, and its defaults are the real ones."""

import inspect
import re
from dataclasses import dataclass

import config_pages
import pytest
import python_page
import reference
import yaml
from config_keys import keys_of
from helpers import ROOT, as_words, content
from omegaconf import OmegaConf
from page_parts import UndocumentedError

import pli_experiments
from pli_experiments.cli.help_texts import COMMANDS

ROW = re.compile(r"^\| `([\w.]+)` \| (.*?) \| (.*?) \| .* \|$", re.MULTILINE)


def rows(name, heading=None):
    """The default and the unit of each key on a committed page."""
    text = (ROOT / "docs/reference/config" / name).read_text("utf-8")
    if heading:
        text = text.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return {key: (default.strip("`"), unit) for key, default, unit in ROW.findall(text)}


def read(text):
    return OmegaConf.create(f"value: {text}").value


def all_rows():
    pages = sorted(ROOT.glob("docs/reference/config/*.md"))
    return {key: row for page in pages for key, row in rows(page.name).items()}


@pytest.mark.parametrize("generator", reference.GENERATORS, ids=lambda module: module.__name__)
def test_the_generated_files_are_current(generator):
    for name, text in generator.pages().items():
        assert (reference.DOCS / name).read_text("utf-8") == text, f"{name}: run make reference"


@dataclass
class Base:
    """Some settings.

    Parameters
    ----------
    width_mm : float, in mm
        How wide it is.
    """

    width_mm: float = 2.0


def test_a_key_has_the_meaning_and_the_unit_that_its_docstring_gives():
    (key,) = keys_of(Base)
    assert (key.name, key.default, key.unit) == ("width_mm", 2, "mm")
    assert key.meaning == "How wide it is."


def test_a_key_without_a_meaning_is_refused():
    @dataclass
    class More(Base):
        height_mm: float = 1.0

    with pytest.raises(UndocumentedError, match=r"More\.height_mm has no meaning"):
        keys_of(More)


def test_a_meaning_without_a_key_is_refused():
    @dataclass
    class Renamed:
        __doc__ = Base.__doc__
        breadth_mm: float = 2.0

    with pytest.raises(UndocumentedError, match="no field width_mm"):
        keys_of(Renamed)


def test_a_key_whose_name_ends_in_a_unit_has_that_unit():
    units = {"_per_ns": "1/ns", "_per_ns_mm": "1/(ns·mm)", "_per_mm": "1/mm", "_kev": "keV"}
    units |= {f"_{unit}": unit for unit in ("mm", "ns", "ps", "s")}
    checked = 0
    for key, (_, unit) in all_rows().items():
        if suffix := next(filter(key.endswith, units), None):
            assert unit == units[suffix], f"{key}: end its type with ', in {units[suffix]}'"
            checked += 1
    assert checked > 50


def test_every_key_of_a_packaged_option_is_listed():
    listed = all_rows()
    for group in set(config_pages.GROUP_PAGES) - {"experiment", "paper"}:
        for file in (ROOT / "conf" / group).glob("*.yaml"):
            for word in as_words(content(file), f"{group}."):
                key = word.partition("=")[0]
                is_by_name = key.startswith("phantom.tissue_")
                assert key in listed or is_by_name or key.endswith("_target_"), file


@pytest.mark.parametrize(
    ("command", "needed"),
    [("run", []), ("reconstruct", ["input=a.npz"]), ("spectrum", ["input=a.npz"])],
)
def test_the_listed_defaults_are_those_that_a_command_uses(pli, command, needed):
    used = yaml.safe_load(pli(command, *needed, "--cfg", "job").out)
    listed, compared = rows("commands.md", f"pli {command}"), 0
    if command == "run":
        listed |= rows("scans.md") | rows("methods.md") | rows("reports.md")
        # The fixture sets two of these, and the options of the others each have their own values.
        for key in ("n_jobs", "cache_dir", "selection", "phantom"):
            del used[key]
    for word in as_words(used):
        key, _, value = word.partition("=")
        if key in listed and listed[key][0] != "required":
            assert read(listed[key][0]) == read(value.replace("rate_per_ns: null, ", "")), key
            compared += 1
    assert compared > 20


def test_every_command_with_keys_has_them_listed():
    assert set(COMMANDS) - set(config_pages.CONFIGS) == {"paper", "report", "list"}


def test_every_name_of_the_package_is_on_the_python_page():
    names = {name for section in python_page.INTERFACE.values() for name in section}
    assert set(pli_experiments.__all__) <= names


def test_an_argument_without_a_meaning_is_refused(monkeypatch):
    without = inspect.cleandoc(pli_experiments.verify.__doc__).replace("sample :", "samples :")
    monkeypatch.setattr(pli_experiments.verify, "__doc__", without)
    with pytest.raises(UndocumentedError, match=r"verify: .* differ in sample"):
        python_page.pages()
