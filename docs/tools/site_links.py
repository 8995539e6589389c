"""Let the site hold the files and folders that the manual links to, so that it stands alone.

MyST checks the links between pages, and their anchors. Every other link is checked here. A text
file gets a page that shows it, a folder gets a list of its text files, and other files are copied.
"""

import html
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from myst_parser.mdit_to_docutils.base import default_slugify
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.osutil import relative_uri

_LANGUAGES = {".yaml": "yaml", ".py": "python", ".md": "markdown", ".toml": "toml", ".sh": "sh"}
_LANGUAGES |= {".c": "c", ".m": "matlab", ".cff": "yaml", ".txt": "text", "": "text"}
_FOLDER = "files"
_log = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    linked: set[Path] = set()
    # Before Sphinx collects the downloads and the images, which it does at 500.
    app.connect("doctree-read", lambda app, tree: linked.update(_relink(app, tree)), priority=400)
    app.connect("html-collect-pages", lambda app: _pages(app, linked))


def _relink(app: Sphinx, tree: nodes.document) -> Iterator[Path]:
    """Point the links that lead to no page at our own, and yield their targets."""
    page = app.env.docname
    for image in tree.findall(nodes.image):
        if "//" in image["uri"]:
            _log.warning("the image %s needs a network", image["uri"], location=image)
    links = [*tree.findall(addnodes.pending_xref), *tree.findall(addnodes.download_reference)]
    for link in links:
        if link.get("refdomain") == "doc":
            if link["reftarget"] in app.env.found_docs:
                continue
            target = (app.srcdir / f"{link['reftarget']}.md").resolve()
            anchor = link["reftargetid"]
        else:
            path, _, anchor = link["reftarget"].partition("#")
            if not path:
                continue
            target = (Path(app.env.doc2path(page)).parent / path).resolve()
        replacement: nodes.Element = nodes.inline("", "", *link.children)
        if fault := _fault(app.srcdir.parent, target, anchor):
            _log.warning("the link to %s is broken: %s", target, fault, location=link)
        else:
            address = relative_uri(page, _address(app, target))
            replacement = nodes.reference("", "", *link.children, refuri=address, internal=True)
            yield target
        link.replace_self(replacement)


def _fault(root: Path, target: Path, anchor: str | None) -> str | None:
    if not target.exists():
        return "it does not exist"
    if root not in target.parents:
        return "it is no file or folder inside the project"
    if anchor:
        text = target.read_text("utf-8") if target.suffix == ".md" else ""
        if anchor not in map(default_slugify, re.findall(r"^#+ (.*)", text, re.MULTILINE)):
            return f"it has no heading #{anchor}"
    return None


def _is_shown(path: Path) -> bool:
    if path.is_dir():
        return True
    return path.suffix in _LANGUAGES and b"\0" not in path.read_bytes()


def _address(app: Sphinx, path: Path) -> str:
    name = f"{_FOLDER}/{path.relative_to(app.srcdir.parent).as_posix()}"
    return f"{name}.html" if _is_shown(path) else name


def _pages(app: Sphinx, linked: set[Path]) -> Iterator[tuple[str, dict[str, Any], str]]:
    listed = {file for folder in linked for file in _text_files(folder)}
    for path in sorted(linked | listed):
        address = _address(app, path)
        if not _is_shown(path):
            (app.outdir / address).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, app.outdir / address)
            continue
        if path.is_dir():
            items = (
                f'<li><a href="{html.escape(relative_uri(address, _address(app, file)))}">'
                f"{html.escape(str(file.relative_to(path)))}</a></li>"
                for file in _text_files(path)
            )
            body = f"<ul>{''.join(items)}</ul>"
        else:
            text, language = path.read_text("utf-8"), _LANGUAGES[path.suffix]
            body = app.builder.highlighter.highlight_block(text, language, force=True)
        title = html.escape(str(path.relative_to(app.srcdir.parent)))
        context = {"title": title, "body": f"<h1>{title}</h1>{body}"}
        yield address.removesuffix(".html"), context, "page.html"


def _text_files(folder: Path) -> list[Path]:
    return [
        file
        for file in sorted(folder.rglob("*"))
        if file.is_file() and _is_shown(file) and not file.name.startswith(".")
    ]
