"""Present a folder of results as an object, with its images, tables and figures."""

import shlex
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import pandas as pd

from pli_experiments.api.arguments import Folder, invocation_of
from pli_experiments.arrays import Floats
from pli_experiments.config.invocation import Invocation
from pli_experiments.diagnostics import Coded, warn_of
from pli_experiments.diagnostics.studying import MISSING_RESULT
from pli_experiments.errors import InputError, suggestion
from pli_experiments.files.tables import read_csv
from pli_experiments.model.grid import Grid
from pli_experiments.report.written import Page
from pli_experiments.store.comparison import make_comparison
from pli_experiments.store.digests import code_digest, digest
from pli_experiments.store.figures import FigureCache
from pli_experiments.store.fits import FIT_FILE, read_fit
from pli_experiments.store.images import read_images
from pli_experiments.store.locks import writing
from pli_experiments.store.manifest import read_manifest
from pli_experiments.store.results import Store
from pli_experiments.store.runs import INTERNAL, with_images

# A report that the cache holds is written without these, which are slow to import.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pli_experiments.report.page import Report
    from pli_experiments.report.reported_run import ReportedRun

_STUDY_REPORT = "pli_experiments.report.study.overview"
# What differs between two runs of one study. Only the report's last table shows any of it.
_OF_ONE_RUN = ("command", "started", "timings_s", "machine", "source", "computed", "reused")


def in_pyplot(draw: Callable[[], "Figure"]) -> "Figure":
    """Return the figure, known to pyplot, so that notebooks and `pyplot.show()` display it."""
    from matplotlib import pyplot  # it picks a back end, which writing a report does not need

    from pli_experiments.report.layout import finished
    from pli_experiments.report.style import RC

    with mpl.rc_context(RC):
        figure = finished(draw)
    figure.set_dpi(mpl.rcParams["figure.dpi"])
    existing: Any = lambda **_: figure  # noqa: E731
    return pyplot.figure(FigureClass=existing)


class Results(ABC):
    """What a command stored in its output folder. Files are read when they are first needed.

    Attributes
    ----------
    folder : Path
        The output folder.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._page: Page | None = None  # once it is written

    def __repr__(self) -> str:
        return f"<{self._report.title}, in {self.folder}>"

    @cached_property
    def manifest(self) -> dict[str, Any]:
        """Return the command, the resolved settings, the versions and the timings."""
        return read_manifest(self.folder)

    @property
    def warnings(self) -> list[str]:
        """Return the warnings about the result, each as a sentence."""
        return list(self.manifest["warnings"])

    @property
    def findings(self) -> list[str]:
        """Return the sentences with which the report opens."""
        return list(self._report.findings)

    @property
    def is_complete(self) -> bool:
        """Say whether everything that was planned has a result."""
        return True

    @property
    def summary(self) -> dict[str, pd.DataFrame]:
        """Return the main tables, by title."""
        return dict(self._report.summary)

    def printed(self) -> dict[str, pd.DataFrame | Sequence[str]]:
        """Return the tables and the lists of sentences that the command prints, by title."""
        brief = self._page.brief if self._page else self._report.in_brief()
        return {
            title: own if isinstance(own[0], str) else pd.DataFrame(own[1:], columns=own[0])
            for title, own in brief.items()
            if own
        }

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the report's tables by name, formatted for reading."""
        return {name: block["frame"] for name, block in self._report.named("table").items()}

    @property
    def figures(self) -> list[str]:
        """Return the names that `plot` takes."""
        return list(self._report.named("figure"))

    def plot(self, name: str | None = None) -> "Figure":
        """Draw one of the report's figures.

        Parameters
        ----------
        name : str, optional
            One of the names in `figures`. The default is the first.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which a notebook or ``pyplot.show()`` displays.
        """
        figures = self._report.named("figure")
        if (name := name or next(iter(figures), "")) not in figures:
            raise InputError(f"the report has no figure '{name}'. {suggestion(name, self.figures)}")
        return in_pyplot(figures[name]["draw"])

    def write_report(self) -> None:
        """Write report.html, the tables and the figures into the folder, as `pli report` does."""
        with writing(self.folder):
            self._page = self._report.write(self.folder)

    def repeat_warnings(self) -> None:
        """Issue the `warnings` as Python warnings."""
        warn_of(map(Coded, self.warnings), stacklevel=3)  # they were stored with their codes

    @property
    @abstractmethod
    def _report(self) -> "Report": ...


class StudyResults(Results):
    """The tables and images of a study, which `run`, `paper` and `compare` return."""

    def __init__(self, folder: Path, restyle: Invocation | None = None) -> None:
        super().__init__(folder)
        self._restyle, self._was_whole = restyle, False

    @property
    def metrics(self) -> pd.DataFrame:
        """Return metrics.csv, which has one row for each reconstruction and region."""
        return self._run.metrics.drop(columns=INTERNAL)

    @property
    def intervals(self) -> pd.DataFrame:
        """Return intervals.csv, which has a row for each regional fit and region, or is empty."""
        return self._run.intervals.drop(columns=INTERNAL)

    @property
    def curves(self) -> pd.DataFrame:
        """Return curves.csv, which has a row for each iterate and region if `curves` was set."""
        return self._run.curves.drop(columns=INTERNAL)

    @property
    def rates(self) -> pd.DataFrame:
        """Return rates.csv, with the sensitivities and the scatter fraction if `rates` was set."""
        return self._run.rates.drop(columns=[*INTERNAL, "activity", "region"])

    @property
    def importance(self) -> pd.DataFrame:
        """Return importance.csv, which ranks the keys of a design, or is empty without one."""
        empty = pd.DataFrame(columns=["key", "importance"])
        return self._report.data.get("importance.csv", empty).copy()

    @cached_property
    def images(self) -> pd.DataFrame:
        """Return the rows of `metrics`, each with its images, as `load_run` gives them."""
        return with_images(self._run)

    @property
    def warnings(self) -> list[str]:
        """Return the warnings about the results and the settings, and why any result is missing."""
        rows = self._run.reconstructions
        missing = [
            MISSING_RESULT.text(f"a result is missing: {why}")
            for why in rows["missing"].dropna().unique()
        ]
        return [*missing, *rows["warnings"].explode().dropna().unique(), *self._run.notes]

    @property
    def is_complete(self) -> bool:
        """Say whether every reconstruction and every trial of a search has a result."""
        trials = self.manifest.get("search", {}).get("trials", [])
        if any(trial["failure"] for trial in trials):
            return False
        return self._was_whole or bool(self._run.reconstructions["missing"].isna().all())

    def write_report(self, cache: Store | None = None) -> None:
        """Write the report. Only the study that has just made these results gives its `cache`."""
        kept = self._figure_cache(cache) if cache else None
        with writing(self.folder):
            self._page = Page.written_again(kept, self.folder, self.manifest) if kept else None
            if self._page is None:
                self._page = self._report.write(self.folder, kept)
                if kept:
                    self._page.keep(kept)
        self._was_whole = kept is not None

    def _figure_cache(self, cache: Store) -> FigureCache | None:
        """Return the cache's part for these results, unless some are missing."""
        manifest = {key: each for key, each in self.manifest.items() if key not in _OF_ONE_RUN}
        entries = manifest["reconstructions"]
        if self._restyle or any("missing" in e or e.get("failed_metrics") for e in entries):
            return None
        elsewhere = dict.fromkeys(("output_dir", "n_jobs", "recompute"))
        manifest["jobs"] = [job | {"config": job["config"] | elsewhere} for job in manifest["jobs"]]
        # Asking for the back end would import pyplot, and no file depends on it.
        look = {name: mpl.rcParams[name] for name in mpl.rcParams if name != "backend"}
        key = digest(manifest, code_digest(_STUDY_REPORT), look)
        words = shlex.split(self.manifest["command"])
        return FigureCache(cache, key, str([w for w in words if not w.startswith("output_dir=")]))

    @cached_property
    def _run(self) -> "ReportedRun":
        from pli_experiments.report.reported_run import ReportedRun

        return ReportedRun(self.folder, self._restyle)

    @cached_property
    def _report(self) -> "Report":
        from pli_experiments.report.study.overview import study_report

        return study_report(self._run)


def draw_ahead(folder: Path, cache: Store) -> None:
    """Draw a study's figures into the cache, for the process that writes its report."""
    from pli_experiments.report.study.overview import study_report

    with warnings.catch_warnings(action="ignore"):  # that one shows them
        results = StudyResults(folder)
        if figures := results._figure_cache(cache):
            study_report(results._run, with_findings=False).draw_from_the_end(figures)


class _FileResults(Results):
    @cached_property
    def histogram(self) -> pd.DataFrame:
        """Return the counts, and any model, in each bin of `tau_ns`."""
        return read_csv(self.folder / "histogram.csv")


class ImageResults(_FileResults):
    """The images and the intervals that `reconstruct` returns."""

    @cached_property
    def images(self) -> dict[str, Floats]:
        """Return the images by name, each with the shape of the grid.

        They include ``lifetime_ns``, ``rate_per_ns`` and ``activity``. The lifetime and the rate
        are NaN outside the object.
        """
        return read_images(self.folder)

    @property
    def grid(self) -> Grid:
        """Return the grid on which the images lie."""
        return Grid(**self.manifest["resolved"]["grid"])

    @cached_property
    def intervals(self) -> pd.DataFrame | None:
        """Return one row per region, with its lifetime and 95% interval. None without regions."""
        return self._table("intervals.csv")

    @cached_property
    def differences(self) -> pd.DataFrame | None:
        """Return one row per pair of regions, with the 95% interval of their difference."""
        return self._table("differences.csv")

    @cached_property
    def tiles(self) -> pd.DataFrame | None:
        """Return one row per tile, with its place, its mean lifetime and its standard error."""
        return self._table("tiles.csv")

    def _table(self, name: str) -> pd.DataFrame | None:
        return read_csv(self.folder / name) if (self.folder / name).exists() else None

    @cached_property
    def _report(self) -> "Report":
        from pli_experiments.report.measured.reconstruction import reconstruction_report

        return reconstruction_report(self.folder)


class SpectrumResults(_FileResults):
    """The fit that `fit_spectrum` returns."""

    @cached_property
    def fit(self) -> dict[str, Any]:
        """Return fit.json, with `lifetimes_ns`, `intensities`, `fwhm_ns`, their errors and more."""
        return read_fit(self.folder / FIT_FILE)

    @cached_property
    def _report(self) -> "Report":
        from pli_experiments.report.measured.spectrum import spectrum_report

        return spectrum_report(self.folder)


class PairResults(_FileResults):
    """The counts and the file of triples that `pair` returns."""

    @property
    def output(self) -> Path:
        """Return the file of triples."""
        return Path(self.manifest["output"])

    @property
    def counts(self) -> dict[str, int]:
        """Return the numbers of `singles`, `pairs` and `triples`, and of what was dropped."""
        return dict(self.manifest["counts"])

    @cached_property
    def _report(self) -> "Report":
        from pli_experiments.report.measured.pairing import pairing_report

        return pairing_report(self.folder)


def open_results(
    folder: Folder, *overrides: str, config_dir: Folder | None = None, **settings: Any
) -> Results:
    """Open the output folder of any command. Nothing is computed or written, and no code is run.

    Parameters
    ----------
    folder : str or Path
        The output folder.
    *overrides : str
        For a study, keys of its report as on the command line, such as ``"report.metric=cnr"``.
    config_dir : str or Path, optional
        A folder with your own YAML files and code.
    **settings
        For a study, keys of its report, such as ``report={"metric": "cnr"}``.

    Returns
    -------
    Results
        The same kind of object as the function that made the folder returned.
    """
    return opened(folder, invocation_of("report", overrides, settings, config_dir))


def compare(
    *folders: Folder, output_dir: Folder | None = None, report: dict[str, Any] | None = None
) -> StudyResults:
    """Compare stored studies with the first of them, as `pli report A B` does.

    Parameters
    ----------
    *folders : str or Path
        The output folders of the studies.
    output_dir : str or Path, optional
        The folder for the comparison's report. The default is a new folder.
    report : dict, optional
        Keys of the report, such as ``{"metric": "cnr"}``.

    Returns
    -------
    StudyResults
        The results of all studies. In its tables, the column ``run`` names each row's study.

    Examples
    --------
    >>> import pli_experiments as pli
    >>> small = "acquisition.events=2e4", "method=gamma", "replicates=1", "n_jobs=1"
    >>> studies = [pli.run(*small, seed=seed) for seed in (0, 1)]
    Results: ...
    >>> pli.compare(*(study.folder for study in studies)).metrics["run"].nunique()
    2
    """
    return compared(folders, output_dir, invocation_of("report", (), {"report": report or {}}))


def opened(folder: Folder, style: Invocation) -> Results:
    """Do the work of `open_results`. `style` holds the keys that restyle a study's report."""
    path, restyle = Path(folder).expanduser(), _if_stated(style)
    if (kind := read_manifest(path)["kind"]) in ("study", "comparison"):
        results = StudyResults(path, restyle)
        if restyle:
            _ = results._run  # checks the keys now
        return results
    if restyle:
        raise InputError(f"{folder}: only the report of a study takes keys, and this is none")
    kinds: dict[str, Callable[[Path], Results]] = {"pair": PairResults, "spectrum": SpectrumResults}
    return kinds.get(kind, ImageResults)(path)


def compared(
    folders: Sequence[Folder], output_dir: Folder | None, style: Invocation
) -> StudyResults:
    """Do the work of `compare`. `style` is as for `opened`."""
    words = [*map(str, folders), *([f"output_dir={output_dir}"] if output_dir else [])]
    runs = [Path(folder).expanduser() for folder in folders]
    target = Path(output_dir).expanduser() if output_dir else None
    folder = make_comparison(runs, target, shlex.join(["pli", "report", *words]))
    results = StudyResults(folder, _if_stated(style))
    results.write_report()
    return results


def _if_stated(style: Invocation) -> Invocation | None:
    return style if style.words or style.config_folders else None
