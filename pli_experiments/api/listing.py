"""Offer `pli list` as a function."""

from pathlib import Path

import pandas as pd

from pli_experiments.api.arguments import Folder
from pli_experiments.store.listing import Listed, runs_in


def list_runs(folder: Folder = "outputs") -> pd.DataFrame:
    """List the runs in a folder and in its subfolders, as `pli list` does.

    Parameters
    ----------
    folder : str or Path
        Where to look.

    Returns
    -------
    pandas.DataFrame
        One row per run, the newest last. The columns are ``started``, ``folder``, ``experiment``,
        ``swept`` (a tuple of keys) and ``state``.
    """
    return pd.DataFrame(runs_in(Path(folder).expanduser()), columns=Listed._fields)
