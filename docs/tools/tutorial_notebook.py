"""Make a notebook of the tutorial, so that the two cannot differ.

A block of `pli` commands and a block of Python become cells that run. A block whose first line
is `# my_conf/NAME` becomes a cell that writes that file. Any other block stays in the text.
"""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

TUTORIAL = Path(__file__).parents[1] / "tutorial.md"

_BLOCK = re.compile(r"^```(\w*)\n(.*?)\n```$", re.DOTALL | re.MULTILINE)
_FILE = re.compile(r"# (my_conf/\S+)\n")
_OF_THE_SET_UP = (
    "The next cell makes a new temporary folder and prints its name. All files of this notebook "
    "go there, so copy what you want to keep."
)
_SET_UP = """\
import os
import sys
import tempfile
from pathlib import Path

# The shell cells must find the `pli` that belongs to this Python.
os.environ["PATH"] = f"{{Path(sys.executable).parent}}{{os.pathsep}}{{os.environ['PATH']}}"
os.chdir(tempfile.mkdtemp(prefix="pli_tutorial_"))
for folder in {folders}:
    Path(folder).mkdir(parents=True, exist_ok=True)
print(Path.cwd())"""


def pages() -> dict[str, str]:
    """Return the text of the notebook, by its path under docs/."""
    return {"tutorial.ipynb": nbformat.writes(notebook_of(TUTORIAL.read_text("utf-8"))) + "\n"}


def notebook_of(markdown: str) -> nbformat.NotebookNode:
    """Return a page's text and code as cells, with one that sets up before the first code."""
    cells = list(_cells(markdown))
    folders = sorted({str(PurePosixPath(name).parent) for name in _FILE.findall(markdown)})
    set_up = _SET_UP.format(folders=str(folders).replace("'", '"'))
    first = [cell.cell_type for cell in cells].index("code")
    # Before the text that leads to that code, which is from its heading on.
    earlier, mark, leading = cells[first - 1].source.rpartition("\n#")
    texts = [earlier.strip(), mark.strip() + leading] if mark else [leading, ""]
    opening = [
        new_markdown_cell(f"{texts[0]}\n\n{_OF_THE_SET_UP}"),
        new_code_cell(set_up),
        new_markdown_cell(texts[1]),
    ]
    cells = [cell for cell in (*opening, *cells[first:]) if cell.source]
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"  # they are random otherwise
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})


def _cells(markdown: str) -> Iterator[nbformat.NotebookNode]:
    start = 0
    for block in _BLOCK.finditer(markdown):
        if code := _as_code(*block.groups()):
            yield new_markdown_cell(markdown[start : block.start()].strip())
            yield new_code_cell(code)
            start = block.end()
    yield new_markdown_cell(markdown[start:].strip())


def _as_code(language: str, text: str) -> str | None:
    if file := _FILE.match(text):
        return f"%%writefile {file[1]}\n{text[file.end() :]}"
    if language == "sh" and re.search(r"^pli ", text, re.MULTILINE) and "pip " not in text:
        return f"%%bash\nset -e\n{text}"
    return text if language == "python" else None
