"""Make the site's navigation from the headings and the lists of links in docs/README.md.

The pages of a folder NAME need not be listed there. They go under NAME.md or NAME/README.md, if
that page links to them. Sphinx warns of any page that gets no place.
"""

import posixpath
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt
from sphinx.application import Sphinx


class Link(NamedTuple):
    """A link to a page, which Sphinx names by its path without the suffix."""

    page: str
    text: str
    heading: str
    opens_an_item: bool


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _add_navigation)
    app.connect("build-finished", _add_index)
    return {"parallel_read_safe": True}


def _add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    home = app.config.root_doc
    listed: dict[str, Link] = {}
    for link in _links(app, home):
        if link.opens_an_item:
            listed.setdefault(link.page, link)
    trees: dict[str, list[str]] = {}
    if page == home:
        for link in listed.values():
            trees.setdefault(link.heading, []).append(f"{link.text} </{link.page}>")
    else:
        folder = page.removesuffix("/README") + "/"
        for linked in dict.fromkeys(link.page for link in _links(app, page)):
            if linked.startswith(folder) and linked not in listed:
                trees.setdefault("", []).append(f"/{linked}")
    for heading, entries in trees.items():
        options = [":hidden:", f':caption: "{heading}"'] if heading else [":hidden:"]
        source[0] += "\n".join(["\n\n```{toctree}", *options, "", *entries, "```\n"])


def _links(app: Sphinx, page: str) -> Iterator[Link]:
    """Yield the links from one page to the others."""
    tokens = MarkdownIt().parse(Path(app.env.doc2path(page)).read_text("utf-8"))
    heading = ""
    for number, token in enumerate(tokens):
        if token.type != "inline":
            continue
        parts = token.children or []
        if tokens[number - 1].tag in ("h2", "h3"):
            heading = "".join(part.content for part in parts)
        is_first = tokens[number - 2].type == "list_item_open"
        for place, part in enumerate(parts):
            path = str(part.attrs.get("href", "")).partition("#")[0]
            target = posixpath.normpath(posixpath.join(posixpath.dirname(page), path))
            linked = target.removesuffix(".md")
            if path.endswith(".md") and linked in app.env.found_docs - {page}:
                end = [each.type for each in parts].index("link_close", place)
                text = "".join(
                    each.content or " " * ("break" in each.type) for each in parts[place:end]
                )
                yield Link(linked, text, heading, is_first)
                is_first = False


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")
