"""Implement `pli verify`: recomputing stored results from their folder alone."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pli_experiments.api.arguments import Folder
from pli_experiments.config.schema import VerifyConfig
from pli_experiments.errors import InputError
from pli_experiments.report.words import counted, listed
from pli_experiments.store.sources import INPUTS
from pli_experiments.validation.conversion import checked
from pli_experiments.verification.checks import recomputed, sampled
from pli_experiments.verification.differences import DIFFERS, MISSING, ROUNDING, Finding
from pli_experiments.verification.holdings import Holdings


@dataclass(frozen=True, eq=False)
class Verification:
    """The differences that `verify` found.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each thing that was checked: ``what`` it is, its ``status``, the relative
        ``size`` of its difference, and a ``detail``.
    findings : list of str
        A summary in sentences.
    """

    table: pd.DataFrame
    findings: list[str]

    @property
    def is_same(self) -> bool:
        """Say whether all that was checked is identical, or agrees within rounding."""
        return not self.table["status"].isin([DIFFERS, MISSING]).any()


def verify(
    folder: Folder,
    *,
    sample: int | None = None,
    trust_code: bool = False,
    n_jobs: int = -1,
    config_dir: Folder | None = None,
) -> Verification:
    """Recompute a study, a reconstruction, a fit or a pairing, as `pli verify` does.

    No cache is used, and nothing in the folder changes.

    Parameters
    ----------
    folder : str or Path
        The output folder.
    sample : int, optional
        How many of a study's results to recompute. The default is all.
    trust_code : bool
        Allow code that is not the package's to run. Otherwise a folder that needs such code is
        refused.
    n_jobs : int
        The number of cores to use, or -1 for all.
    config_dir : str or Path, optional
        The folder with your code, for results of an earlier release that did not store it.

    Returns
    -------
    Verification
        What was checked, and what differs.

    Examples
    --------
    >>> import pli_experiments as pli
    >>> study = pli.run("acquisition.events=2e4", method="gamma", replicates=1, n_jobs=1)
    Results: ...
    >>> pli.verify(study.folder, n_jobs=1).is_same
    True
    """
    config = checked(VerifyConfig, {"sample": sample, "trust_code": trust_code, "n_jobs": n_jobs})
    held = Holdings(Path(folder).expanduser())
    if (code := held.code) and not config.trust_code:
        programs = "".join(f"\nIt would run: {line}" for line in held.commands)
        where = f"\nThe files that a command names are in {INPUTS}" if programs else ""
        raise InputError(
            f"{folder}: recomputing it would run code that is not the package's: "
            f"{listed(code, 6)}. Read that, and then give trust_code=true{programs}{where}"
        )
    if config.sample and not held.is_study:
        raise InputError("sample: this folder holds one result, so there is nothing to choose from")
    planned = held.manifest.get("reconstructions", [])
    found, entries = list(held.findings()), sampled(planned, config.sample)
    if held.has_inputs:
        folders = [Path(config_dir).expanduser()] if config_dir else []
        found += recomputed(held, entries, folders, config.n_jobs)
        scope = (
            f"{len(entries):,} of {counted(len(planned), 'result')}" if planned else "the result"
        )
        sentences = [f"This recomputed {scope}, without the cache."]
    else:
        sentences = ["Nothing could be recomputed, because an input is missing."]
    tally = Counter(each.status for each in found).most_common()
    counts = listed([f"{status}: {count:,}" for status, count in tally])
    sentences.append(f"It checked {counted(len(found), 'item')}; {counts}.")
    if held.changes:
        sentences.append(
            f"Not known to be as in the run: {listed(held.changes)}. So a difference of up to "
            f"{ROUNDING:g} of the RMS counts as rounding."
        )
    return Verification(pd.DataFrame(found, columns=list(Finding._fields)), sentences)
