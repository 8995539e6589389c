"""Build a report: sections of text, tables and figures, written as files and as one HTML page."""

import hashlib
import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from fontTools import subset
from matplotlib.figure import Figure

from pli_experiments.files import tables
from pli_experiments.report.layout import DPI, finished
from pli_experiments.report.style import RC
from pli_experiments.report.written import Page, write_figure_files
from pli_experiments.store.figures import FigureCache

Brief = Mapping[str, pd.DataFrame | Sequence[str]]  # tables and lists of sentences, by title

_LONG_ROWS = 12


@dataclass
class Section:
    """A list of blocks, whose names become file names under tables/ and figures/.

    Neighbouring sections with the same `part` stand under that heading.
    """

    title: str
    command: str = ""
    blocks: list[dict[str, Any]] = field(default_factory=list)
    part: str = ""

    def text(self, text: str, alert: bool = False) -> None:
        """Add a paragraph, which stands out if it is an `alert`."""
        self.blocks.append({"kind": "text", "text": text, "alert": alert})

    def table(
        self,
        name: str | None,
        caption: str,
        frame: pd.DataFrame,
        beside: pd.DataFrame | None = None,
        folded: bool | None = None,
        is_declared: bool = False,
    ) -> None:
        """Add a table. `beside` has the same shape, and is shown under each cell in the page alone.

        By default a table is `folded` if it is long. One that the user declared keeps its name.
        """
        folded = len(frame) > _LONG_ROWS if folded is None else folded
        block = {"kind": "table", "name": name, "caption": caption, "folded": folded}
        self.blocks.append(block | {"frame": frame, "beside": beside, "is_declared": is_declared})

    def figure(
        self,
        name: str,
        caption: str,
        draw: Callable[[], Figure],
        folded: bool = False,
        is_declared: bool = False,
    ) -> None:
        """Add a figure. If it is `folded`, the page shows only its caption until that is clicked.

        One that the user declared keeps its name, and is written as SVG too.
        """
        block = {"kind": "figure", "name": name, "caption": caption, "folded": folded}
        self.blocks.append(block | {"draw": draw, "is_declared": is_declared})

    def viewer(self, caption: str, volumes: Callable[[], dict[str, Any]]) -> None:
        """Add volumes that the reader can move through with sliders."""
        self.blocks.append({"kind": "viewer", "caption": caption, "volumes": volumes})

    def output(self, caption: str, text: str) -> None:
        """Add what a program wrote, line by line."""
        self.blocks.append({"kind": "output", "caption": caption, "text": text})

    def points(self, sentences: Sequence[str]) -> None:
        """Add a list of sentences."""
        self.blocks.append({"kind": "points", "sentences": sentences})


@dataclass(frozen=True)
class Report:
    """A report before it is written. Its figures are drawn only when they are asked for.

    `summary` holds its main tables, by title. `data` holds whole CSV files, by file name.
    `findings` are the sentences that sum it up. `spelled` has the words that people see in the
    place of a cell, where the CSV file keeps its keys for programs. `brief` is what a terminal
    shows, if that is less than the summary and the findings.
    """

    title: str
    sections: list[Section]
    summary: Mapping[str, pd.DataFrame]
    data: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    findings: Sequence[str] = ()
    spelled: Mapping[str, str] = field(default_factory=dict)
    brief: Brief | None = None

    def named(self, kind: str) -> dict[str, dict[str, Any]]:
        """Return the tables or the figures that have a name, in the order of the page."""
        blocks = [
            b for each in self.sections for b in each.blocks if b["kind"] == kind and b["name"]
        ]
        taken = {block["name"].lower() for block in blocks if block["is_declared"]}
        return {_file_name(block, taken): block for block in blocks}

    def in_words(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return a table as people see it."""

        def spell(cell: Any) -> Any:
            return self.spelled.get(cell, cell) if isinstance(cell, str) else cell

        return frame.map(spell).rename(columns=spell)

    def draw_from_the_end(self, cache: FigureCache) -> None:
        """Fill the cache, until this meets another process that writes the report."""
        for name, block in reversed(self.named("figure").items()):
            if cache.get(name):
                break
            cache.put(name, _drawn(block))

    def in_brief(self) -> dict[str, list[Any]]:
        """Return what a terminal shows, by title: sentences, or the rows of a table."""
        brief = {**self.summary, "": self.findings} if self.brief is None else self.brief
        return {
            title: [
                *(tables.cells(self.in_words(each)) if isinstance(each, pd.DataFrame) else each)
            ]
            for title, each in brief.items()
        }

    def write(self, folder: Path, cache: FigureCache | None = None) -> Page:
        """Write the page, its tables and its figures, taking figures from the `cache` if it can."""
        texts = {name: tables.csv(frame) for name, frame in self.data.items()}
        names = {
            id(b): name for kind in ("table", "figure") for name, b in self.named(kind).items()
        }
        sections = []
        for section in (section for section in self.sections if section.blocks):
            blocks: list[dict[str, Any]] = [
                block | {"name": names.get(id(block))} for block in section.blocks
            ]
            for block in blocks:
                if block["kind"] == "figure":
                    block |= _write_figure(folder / "figures", block, cache)
                    del block["draw"]
                elif block["kind"] == "table":
                    texts |= self._as_text(block)
                elif block["kind"] == "viewer":
                    block["volumes"] = block["volumes"]()
            sections.append(vars(section) | {"blocks": blocks})
        (page := Page(self.title, sections, texts, self.in_brief())).write(folder)
        return page

    def _as_text(self, block: dict[str, Any]) -> dict[str, str]:
        """Turn a table's frames into rows of text, and return its files by their places."""
        frame = block.pop("frame")
        shown = frame if block["is_declared"] else self.in_words(frame)
        block["rows"] = tables.cells(shown)
        block["is_prose"] = any(len(cell) > 70 for row in block["rows"] for cell in row)
        block["beside"] = None if block["beside"] is None else tables.cells(block["beside"])
        if not block["name"]:
            return {}
        files = {"csv": tables.csv(frame), "md": tables.markdown(shown), "tex": tables.latex(shown)}
        return {f"tables/{block['name']}.{suffix}": text for suffix, text in files.items()}


def _file_name(block: dict[str, Any], taken: set[str]) -> str:
    """Return a name that is safe on every system. A digest keeps apart those made alike by that."""
    name = block["name"]
    if block["is_declared"] and re.fullmatch(r"\w[\w-]{0,79}", name, re.ASCII):
        return name
    if not block["is_declared"] and name.lower() in taken:
        name += "_default"
    safe = re.sub(r"[^a-z0-9_.]+", "_", name.lower()).strip("._")[:80]
    return safe if safe == name else f"{safe}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _write_figure(folder: Path, block: dict[str, Any], cache: FigureCache | None) -> dict[str, Any]:
    name = block["name"]
    if (files := cache.get(name) if cache else None) is None:
        files = _drawn(block)
        if cache:
            cache.put(name, files)
    write_figure_files(folder, name, files)
    return {"width_in": int.from_bytes(files["png"][16:20]) / DPI}  # from the PNG's header


@contextmanager
def _embedding_outlines_only() -> Iterator[None]:
    """A PDF has no use for a font's rules of layout, and trimming them takes most of its time."""
    dropped = getattr(subset.Options, "_drop_tables_default", [])
    before = dropped[:]
    dropped += ["GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        dropped[:] = before


def _drawn(block: dict[str, Any]) -> dict[str, bytes]:
    undated: dict[str, Any] = {"png": None, "pdf": {"CreationDate": None}}
    undated |= {"svg": {"Date": None}} if block["is_declared"] else {}
    files = {suffix: io.BytesIO() for suffix in undated}
    with mpl.rc_context(RC), warnings.catch_warnings(), _embedding_outlines_only():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure = finished(block["draw"])
        figure.set_layout_engine(None)  # or saving would lay it out again for each format
        for suffix, file in files.items():
            figure.savefig(file, format=suffix, dpi=DPI, metadata=undated[suffix])
    return {suffix: file.getvalue() for suffix, file in files.items()}
