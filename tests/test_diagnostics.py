"""Every warning has an entry, every entry is raised, and the manual lists them all."""

import ast
import importlib
import pkgutil
import re
import runpy
import warnings
from functools import cache

import pytest
from helpers import ROOT

from pli_experiments import diagnostics
from pli_experiments.diagnostics import Diagnostic, warn_of, where_explained
from pli_experiments.diagnostics.configuring import IDLE_KEY
from pli_experiments.errors import is_for_users

PACKAGE = ROOT / "pli_experiments"
PAGE = ROOT / "docs/reference/warnings.md"
ENTRIES = [
    (name, entry)
    for module in pkgutil.iter_modules(diagnostics.__path__, f"{diagnostics.__name__}.")
    for name, entry in vars(importlib.import_module(module.name)).items()
    if isinstance(entry, Diagnostic)
]


@cache
def sources():
    """The text of each module outside the catalogue, by its path in the package."""
    paths = (path for path in PACKAGE.rglob("*.py") if path.parent.name != "diagnostics")
    return {path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8") for path in paths}


def warns_without_an_entry(source):
    """mypy sees to it that `warn_of` gets only coded texts, so these are the ways around it."""
    if not re.search(r"warn|Diagnostic", source):
        return False
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module == "warnings":
            return True
        called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        if called in ("warnings.warn", "warnings.warn_explicit", "Diagnostic", "Coded"):
            return True
        if called.endswith(".warning") and ".text(" not in ast.unparse(node):  # to a logger
            return True
    return False


def test_the_page_is_up_to_date():
    written = runpy.run_path(str(ROOT / "docs/tools/warnings_page.py"))["page"]()
    assert PAGE.read_text("utf-8") == written, "run python docs/tools/warnings_page.py"


def test_the_page_has_each_entry_once():
    headings = re.findall(r"^### `(.*)`$", PAGE.read_text("utf-8"), re.MULTILINE)
    assert sorted(headings) == sorted({entry.code for _, entry in ENTRIES})
    assert len(headings) == len(ENTRIES)


def test_each_entry_is_named_by_its_code_and_has_whole_sentences():
    for name, entry in ENTRIES:
        assert entry.code == name.lower().replace("_", "-")
        assert where_explained([entry.text("a message")]), name
        assert entry.meaning.endswith("."), name
        assert entry.remedy.endswith("."), name


def test_each_entry_is_raised():
    raised = set(re.findall(r"\b([A-Z_]+)\.(?:warn|text)\(", "\n".join(sources().values())))
    assert {name for name, _ in ENTRIES} == raised


def test_no_module_warns_without_an_entry():
    assert [path for path, source in sources().items() if warns_without_an_entry(source)] == []


@pytest.mark.parametrize(
    "source",
    [
        "warnings.warn('x', stacklevel=2)",
        "from warnings import warn",
        "logging.getLogger(__name__).warning('x')",
        "warn_of([Coded('x')])",
        "Diagnostic('x', 'y', 'z').warn('x')",
    ],
)
def test_a_bare_warning_would_be_found(source):
    assert warns_without_an_entry(source)


def test_a_warning_is_a_plain_user_warning_that_ends_in_its_code():
    def check():
        IDLE_KEY.warn("seed has no effect")
        warn_of([IDLE_KEY.text("seed has no effect")])

    with pytest.warns(UserWarning, match="^seed has no effect") as caught:
        check()
    assert [str(each.message) for each in caught] == ["seed has no effect [idle-key]"] * 2
    assert all(is_for_users(each.category) and each.filename == __file__ for each in caught)


def test_the_filter_on_the_page_hides_only_its_own_code():
    (line,) = re.findall(r"^warnings\.filterwarnings.*", PAGE.read_text("utf-8"), re.MULTILINE)
    with warnings.catch_warnings(record=True, action="always") as caught:
        exec(line, {"warnings": warnings})
        for _, entry in ENTRIES:
            entry.warn("a message")
    assert len(caught) == len(ENTRIES) - 1


def test_a_text_without_a_code_is_not_sent_to_the_manual():
    assert not where_explained(["it peaks outside pairing.pair_kev=[430, 630]", "see x[i]"])
