"""The examples in the docstrings, run as they are written."""

import doctest
import importlib

import pytest
from helpers import ROOT

# These simulate or reconstruct.
SLOW = ("pli_experiments.api.", "pli_experiments.store.", "pli_experiments.reconstruction.problem")


def examples():
    for file in sorted(ROOT.glob("pli_experiments/**/*.py")):
        if ">>> " in file.read_text("utf-8"):
            name = ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            for test in doctest.DocTestFinder().find(importlib.import_module(name)):
                if test.examples:
                    marks = [pytest.mark.slow] * test.name.startswith(SLOW)
                    yield pytest.param(test, id=test.name, marks=marks)


@pytest.mark.usefixtures("pli", "no_figures")
@pytest.mark.parametrize("test", list(examples()))
def test_the_example_gives_what_it_shows(test):
    # A reader has imported the function or the class, and nothing else of its module.
    test.globs = {name: each for name, each in test.globs.items() if test.name.endswith(f".{name}")}
    said = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    failed, attempted = runner.run(test, out=said.append)
    assert attempted
    assert not failed, "".join(said)
