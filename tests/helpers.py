import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
PLI = [sys.executable, "-m", "pli_experiments"]
SMALL = ["acquisition.events=2e4", "scanner.detectors=120", "replicates=2", "activity=known"]


def metrics(folder):
    return pd.read_csv(Path(folder) / "metrics.csv")


def manifest(folder):
    return json.loads((Path(folder) / "manifest.json").read_text("utf-8"))


def write(path, text, encoding="utf-8"):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def run_process(*words, status=0, **options):
    done = subprocess.run(
        list(map(str, words)), capture_output=True, text=True, timeout=240, **options
    )
    assert done.returncode == status, done.stderr + done.stdout
    return done
