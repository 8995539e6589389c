"""A report: sections of text, tables and figures, written as files and as one HTML page."""

import base64
import hashlib
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import pandas as pd
from markupsafe import Markup
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pli_experiments.files import tables
from pli_experiments.files.atomic import replacing, write_text
from pli_experiments.report.style import RC
from pli_experiments.store.figures import FigureCache

_DPI = 200
_LONG_ROWS = 12
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)


def _unbroken(text: str) -> Markup:
    """A cell may wrap at its spaces, but not inside a number such as 1.2e-03."""
    parts = re.split(r"(\S*\de[+-]\d\S*)", text)
    return Markup().join(Markup("<span>%s</span>") % p if n % 2 else p for n, p in enumerate(parts))


_TEMPLATES.filters["unbroken"] = _unbroken


@dataclass
class Section:
    """Names become file names under tables/ and figures/."""

    title: str
    command: str = ""
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def text(self, text: str, alert: bool = False) -> None:
        self.blocks.append({"kind": "text", "text": text, "alert": alert})

    def table(
        self,
        name: str | None,
        caption: str,
        frame: pd.DataFrame,
        beside: pd.DataFrame | None = None,
        folded: bool | None = None,
    ) -> None:
        """`beside` has the same shape, and is shown under each cell in the page alone.

        By default a table is `folded` if it is long.
        """
        folded = len(frame) > _LONG_ROWS if folded is None else folded
        block = {"kind": "table", "name": name, "caption": caption, "folded": folded}
        self.blocks.append(block | {"frame": frame, "beside": beside})

    def figure(
        self, name: str, caption: str, draw: Callable[[], Figure], folded: bool = False
    ) -> None:
        """A `folded` figure shows only its caption until that is clicked."""
        self.blocks.append(
            {"kind": "figure", "name": name, "caption": caption, "draw": draw, "folded": folded}
        )

    def viewer(self, caption: str, volumes: Callable[[], dict[str, Any]]) -> None:
        self.blocks.append({"kind": "viewer", "caption": caption, "volumes": volumes})

    def points(self, sentences: Sequence[str]) -> None:
        self.blocks.append({"kind": "points", "sentences": sentences})


@dataclass(frozen=True)
class Report:
    """A report before it is written. Its figures are drawn only when they are asked for.

    `summary` holds the tables that a terminal shows, by title. `data` holds whole CSV files, by
    file name. `findings` are the sentences that sum it up.
    """

    title: str
    sections: list[Section]
    summary: Mapping[str, pd.DataFrame]
    data: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    findings: Sequence[str] = ()

    def named(self, kind: str) -> dict[str, dict[str, Any]]:
        """The tables or the figures that have a name, in the order of the page."""
        blocks = (block for section in self.sections for block in section.blocks)
        return {_file_name(b["name"]): b for b in blocks if b["kind"] == kind and b["name"]}

    def draw_from_the_end(self, cache: FigureCache) -> None:
        """Fill the cache, until this meets another process that writes the report."""
        for name, block in reversed(self.named("figure").items()):
            if cache.get(name):
                break
            cache.put(name, _drawn(block["draw"]))

    def write(self, folder: Path, cache: FigureCache | None = None) -> None:
        for name, frame in self.data.items():
            tables.write_csv(folder / name, frame)
        sections = [
            replace(section, blocks=[_written(folder, block, cache) for block in section.blocks])
            for section in self.sections
            if section.blocks
        ]
        has_viewer = any(b["kind"] == "viewer" for each in sections for b in each.blocks)
        page = _TEMPLATES.get_template("page.html").render(
            title=self.title, sections=sections, has_viewer=has_viewer
        )
        write_text(folder / "report.html", page)


def _written(folder: Path, block: dict[str, Any], cache: FigureCache | None) -> dict[str, Any]:
    """Writes the block's files, and returns it with what the page shows of it."""
    block = block | {"name": block.get("name") and _file_name(block["name"])}
    if block["kind"] == "figure":
        block |= _write_figure(folder / "figures", block["name"], block["draw"], cache)
    elif block["kind"] == "table":
        block["rows"] = tables.cells(block["frame"])
        block["is_prose"] = any(len(cell) > 70 for row in block["rows"] for cell in row)
        block["beside"] = None if block["beside"] is None else tables.cells(block["beside"])
        if block["name"]:
            _write_table(folder / "tables", block["name"], block["frame"])
    return block


def _file_name(name: str) -> str:
    """Safe on every system; a digest keeps apart the names that this makes alike."""
    safe = re.sub(r"[^a-z0-9_.]+", "_", name.lower()).strip("._")[:80]
    return safe if safe == name else f"{safe}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _write_table(folder: Path, name: str, frame: pd.DataFrame) -> None:
    tables.write_csv(folder / f"{name}.csv", frame)
    write_text(folder / f"{name}.md", tables.markdown(frame))
    write_text(folder / f"{name}.tex", tables.latex(frame))


def _write_figure(
    folder: Path, name: str, draw: Callable[[], Figure], cache: FigureCache | None
) -> dict[str, Any]:
    if (files := cache.get(name) if cache else None) is None:
        files = _drawn(draw)
        if cache:
            cache.put(name, files)
    for suffix, content in files.items():
        with replacing(folder / f"{name}.{suffix}") as partial:
            partial.write_bytes(content)
    width_in = int.from_bytes(files["png"][16:20]) / _DPI  # from its header
    return {"png": base64.b64encode(files["png"]).decode(), "width_px": round(width_in * 135)}


def _drawn(draw: Callable[[], Figure]) -> dict[str, bytes]:
    png, pdf = io.BytesIO(), io.BytesIO()
    with mpl.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure = draw()
        # Laid out once, here: saving would do that, and a dry run, again for each format.
        figure.set_dpi(_DPI)
        FigureCanvasAgg(figure)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(png, format="png", dpi=_DPI)
        figure.savefig(pdf, format="pdf", dpi=_DPI, metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}
