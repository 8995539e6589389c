"""The tutorial's notebook. test_reference.py checks that it follows the tutorial's page."""

import os

import nbformat
import platformdirs
import pytest
from helpers import PATIENCE_S, ROOT
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from tutorial_notebook import notebook_of

PAGE = """\
# Title

```sh
pip install .
```

## First

```yaml
# my_conf/method/mine.yaml
a: 1
```

```sh
pli run seed=-1
pli --version
```

```yaml
only: shown
```

```python
print(1)
```
"""


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Runs a notebook in a real kernel, with a cache of its own but the usual compiled kernels."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv("MPLBACKEND")
    kernels = platformdirs.user_cache_path("pli-experiments")
    monkeypatch.setenv("NUMBA_CACHE_DIR", os.environ.get("NUMBA_CACHE_DIR") or str(kernels))
    for name in ("TMPDIR", "XDG_CACHE_HOME", "XDG_STATE_HOME", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))

    def run(notebook):
        waits = {"timeout": PATIENCE_S, "startup_timeout": PATIENCE_S, "iopub_timeout": PATIENCE_S}
        return NotebookClient(notebook, **waits).execute(cwd=tmp_path)

    return run


def test_commands_files_and_python_become_cells_and_all_else_stays_text():
    notebook = notebook_of(PAGE)
    nbformat.validate(notebook)
    set_up, *code = (cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert '["my_conf/method"]' in set_up
    assert code == [
        "%%writefile my_conf/method/mine.yaml\na: 1",
        "%%bash\nset -e\npli run seed=-1\npli --version",
        "print(1)",
    ]
    install, first, shown = (c.source for c in notebook.cells if c.cell_type == "markdown")
    assert "pip install ." in install
    assert (first, shown) == ("## First", "```yaml\nonly: shown\n```")


@pytest.mark.slow
def test_a_command_that_fails_stops_the_notebook(execute):
    with pytest.raises(CellExecutionError, match="exit status 2"):
        execute(notebook_of(PAGE))


@pytest.mark.slow
def test_the_tutorial_runs_as_a_notebook(execute, tmp_path):
    notebook = execute(nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert len(list(tmp_path.glob("pli_tutorial_*/outputs/*/report.html"))) >= 3
