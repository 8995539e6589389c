"""Run one task of an array. This is the program that a Slurm job starts."""

import hashlib
import pickle
import sys
from pathlib import Path

from pli_experiments.study.engines.worker import run_in_child


def main(folder: str, index: str, digest: str) -> None:
    """Load the task only if it has the digest in the job's script, of which Slurm keeps a copy."""
    pickled = (path := Path(folder, f"{index}.pkl")).read_bytes()
    if hashlib.sha256(pickled).hexdigest() != digest:
        sys.exit(f"{path} was changed after the job was submitted")
    run_in_child(*pickle.loads(pickled))


if __name__ == "__main__":
    main(*sys.argv[1:])
