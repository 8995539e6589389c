"""Write docs/reference/warnings.md from the entries of `pli_experiments.diagnostics`."""

import textwrap
from pathlib import Path
from types import ModuleType

from pli_experiments.diagnostics import (
    Diagnostic,
    checking_events,
    configuring,
    fitting_spectra,
    pairing,
    reading_events,
    reading_images,
    reconstructing,
    simulating,
    studying,
)

PAGE = Path(__file__).resolve().parents[1] / "reference" / "warnings.md"
_WIDTH = 100
_GROUPS = {
    "Writing a command or a config": configuring,
    "Simulating a scan": simulating,
    "Running a study": studying,
    "Reading events": reading_events,
    "Pairing singles": pairing,
    "Fitting a spectrum": fitting_spectra,
    "Reading images and regions": reading_images,
    "Checking the events before a reconstruction": checking_events,
    "Reconstructing": reconstructing,
}
_OPENING = """\
<!-- Written by docs/tools/warnings_page.py. Edit pli_experiments/diagnostics/ instead. -->

# Warnings

A warning does not stop a command. It says why a result may be wrong, or that a setting was not
used. Each warning ends with a code in brackets, under which you find it on this page:

```text
warning: the delays peak at an end of pairing.window_ns; widen it [delays-at-window-end]
```

The report repeats the warnings about its results. In Python they are `UserWarning`s, and a result
lists them in `warnings`. This line hides one kind of warning in a script:

```python
warnings.filterwarnings("ignore", message=r".*\\[idle-key\\]")
```

A warning without a code comes from a method of your own or from a library, or was stored by an
earlier release."""


def page() -> str:
    """Return the whole page as Markdown."""
    blocks = [_OPENING]
    for heading, module in _GROUPS.items():
        blocks += [f"## {heading}", *map(_entry, _entries_of(module))]
    return "\n\n".join(blocks) + "\n"


def _entries_of(module: ModuleType) -> list[Diagnostic]:
    return [each for each in vars(module).values() if isinstance(each, Diagnostic)]


def _entry(entry: Diagnostic) -> str:
    paragraphs = [entry.meaning, f"**What to do:** {entry.remedy}"]
    wrapped = [textwrap.fill(each, _WIDTH, break_on_hyphens=False) for each in paragraphs]
    return "\n\n".join([f"### `{entry.code}`", *wrapped])


if __name__ == "__main__":
    PAGE.parent.mkdir(exist_ok=True)
    PAGE.write_text(page(), encoding="utf-8")
