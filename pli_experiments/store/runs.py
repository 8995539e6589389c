"""Present a stored run as tidy tables."""

from collections.abc import Iterator
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments.errors import InputError
from pli_experiments.evaluation import metrics
from pli_experiments.evaluation.curves import Curve
from pli_experiments.evaluation.ensembles import pooled
from pli_experiments.evaluation.intervals import bound_variances, intervals
from pli_experiments.evaluation.measures import (
    OF_A_TIME_LIMIT,
    OF_CURVES,
    OF_INTERVALS,
    OF_RATES,
    OF_WINDOWED_MEANS,
    ORIGIN_COUNTS,
    STANDARD,
    Measure,
)
from pli_experiments.evaluation.selection import is_at_guard
from pli_experiments.model.acquisition import Population
from pli_experiments.model.phantom import Phantom
from pli_experiments.store.columns import SHARED_ARGUMENTS, Rows
from pli_experiments.store.comparison import merged
from pli_experiments.store.curve_table import Traced, curve_tables
from pli_experiments.store.digests import digest
from pli_experiments.store.manifest import read_manifest
from pli_experiments.store.results import RESULTS, Result, Store
from pli_experiments.validation.conversion import checked

_LEADING = ["experiment", "phantom", "crt_ps", "events", "activity", "method"]
_LEADING += [*SHARED_ARGUMENTS, "replicate"]
INTERNAL = ["job", "key"]
# No metric may take these names. The last are those of the report's own working columns.
RESERVED_COLUMNS = {
    *_LEADING,
    *STANDARD,
    *ORIGIN_COUNTS,
    *INTERNAL,
    "region",
    "run",
    "case",
    "series",
    "condition",
}
_KEPT_BYTES = 20e6
_KEPT_PHANTOMS = 64


class Run:
    """A study's folder, or the part of it that the given `manifest` lists.

    Images are read when they are asked for, and only `_KEPT_BYTES` of them stay in memory.
    """

    def __init__(self, folder: Path, manifest: dict[str, Any] | None = None) -> None:
        self.folder, self.manifest = folder, manifest or read_manifest(folder)
        if self.manifest["kind"] == "comparison":
            self.manifest = merged(folder, self.manifest)
        elif self.manifest["kind"] != "study":
            raise InputError(
                f"{folder}: it holds the output of pli {self.manifest['kind']}, not a study"
            )
        jobs = self.manifest["jobs"]
        self._job_stores = [Store(job.get("folder", folder) / RESULTS) for job in jobs]
        self._entries = self.manifest["reconstructions"]
        self._stores = {entry["key"]: self._job_stores[entry["job"]] for entry in self._entries}
        self._phantom = lru_cache(_KEPT_PHANTOMS)(Store.phantom)
        self._kept, self._kept_bytes = dict[str, Result](), 0
        names = dict.fromkeys(name for entry in self._entries for name in entry["labels"])
        self.extra_labels = [name for name in names if name not in _LEADING]
        self._drawn = list(dict.fromkeys(n for e in self._entries for n in e.get("drawn", ())))
        self.chosen = {
            name: checked(Measure, described, f"{folder}: metric.{name}")
            for job in jobs
            for name, described in job.get("metrics", {}).items()
        }
        scans = [job["config"]["acquisition"] for job in jobs]
        origins = (
            ORIGIN_COUNTS if any(s.get("duration_s") or s.get("singles") for s in scans) else {}
        )
        has_limit = any(job["config"].get("time_limit_s") for job in jobs)
        self.measures = STANDARD | origins | (OF_A_TIME_LIMIT if has_limit else {}) | self.chosen
        is_windowed = [bool(job["config"].get("windowed_mean")) for job in jobs]
        # What the report calls the source of the rows of intervals.csv.
        self.estimator = "the regional fit"
        if any(is_windowed):
            self.estimator = "the windowed mean" if all(is_windowed) else "the regional estimate"
        self._of_table = {
            "metrics": self.measures,
            "intervals": OF_INTERVALS | origins | (OF_WINDOWED_MEANS if any(is_windowed) else {}),
            "rates": OF_RATES,
            "curves": {k: v for k, v in self.measures.items() if k != "iteration"} | OF_CURVES,
        }

    @cached_property
    def notes(self) -> dict[str, list[int]]:
        """Return each warning about the settings, with the jobs that gave it."""
        notes: dict[str, list[int]] = {}
        for number, job in enumerate(self.manifest["jobs"]):
            for note in job.get("notes", ()):
                notes.setdefault(note, []).append(number)
        return notes

    def config(self, job: int) -> dict[str, Any]:
        """Return the plain config of one job."""
        return dict(self.manifest["jobs"][job]["config"])

    def phantom_key(self, job: int, replicate: int = 0) -> str:
        """Return the digest of a replicate's phantom, which is the job's unless it has ranges."""
        described = self.manifest["jobs"][job]
        return described["phantoms"][replicate] if "phantoms" in described else described["phantom"]

    def phantom(self, job: int, replicate: int = 0) -> Phantom:
        """Return the phantom of one job and replicate."""
        return self._phantom(self._job_stores[job], self.phantom_key(job, replicate))

    def has_ranges(self, job: int) -> bool:
        """Say whether each replicate of the job has a phantom of its own."""
        return "phantoms" in self.manifest["jobs"][job]

    def populations(self, job: int) -> list[Population]:
        """Return the populations that were simulated."""
        return [Population(**each) for each in self.config(job)["acquisition"]["populations"]]

    def result(self, key: str) -> Result:
        """Return the result under a key, which must be there."""
        if (result := self._found(key)) is None:
            raise InputError(f"{self.folder}: the result {key} has gone; run its command again")
        return result

    def rows(self, frame: pd.DataFrame) -> Rows:
        """Describe a part of one of the run's tables for a figure or a table."""
        # A case comes first, so that it stands for the keys that it sets.
        columns = dict.fromkeys(("case", *_LEADING[:-1], *self.extra_labels, "region"))
        settings = [column for column in columns if column in frame]
        table = "metrics" if "method" in frame else "intervals" if "low_ns" in frame else "rates"
        if "is_chosen" in frame and "is_chosen" not in self.chosen:
            table, settings = "curves", [*settings, "iteration"]
        return Rows(frame, settings, self._of_table[table], self.config)

    def planned(self, experiment: str | None = None) -> dict[str, Rows]:
        """Return the rows that each table has once all is done, without numbers."""
        rows: dict[str, list[dict[str, Any]]] = {table: [] for table in self._of_table}
        for entry in self._entries:
            if experiment in (None, entry["labels"]["experiment"]) and not entry.get("is_absent"):
                job = entry["job"]
                names = self.manifest["jobs"][job].get("regions") or self.phantom(job).region_names
                names = [""] if (table := _table_of(entry)) == "rates" else names
                for own in [table, "curves"] if entry.get("has_curve") else [table]:
                    rows[own] += (_labels(entry) | {"region": name} for name in names)
        return {table: self.rows(self._table(table, own)) for table, own in rows.items()}

    @cached_property
    def reconstructions(self) -> pd.DataFrame:
        """Return one row for each planned reconstruction; `missing` says why one has no result."""
        rows = []
        for entry in self._entries:
            result = self._found(key := entry["key"])
            facts = result.facts if result else self._stores[key].facts(key)
            for name, why in entry.get("failed_metrics", {}).items():
                facts = facts | {"missing": f"its metric {name} failed: {why}"}
            if result and "scores" in entry and entry["scores"] is None:
                facts = facts | {"missing": "its metrics were not computed: the run was stopped"}
            rows.append({**facts, **_labels(entry)})
        return self._frame(
            rows, ["missing", "seconds", "warnings", "left_out", "tuned", "timed_on"]
        )

    @property
    def metrics(self) -> pd.DataFrame:
        """Return one row for each reconstruction and region."""
        return self._scored[0]

    @property
    def samples(self) -> pd.DataFrame:
        """Return `metrics`, with the jackknife's samples for a metric over all replicates."""
        return self._scored[1]

    @property
    def curves(self) -> pd.DataFrame:
        """Return one row for each iterate and region of the reconstructions that have a curve."""
        return self._traced[0]

    @property
    def curve_samples(self) -> pd.DataFrame:
        """Return the rows of `curves`, with samples as in `samples`."""
        return self._traced[1]

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """Return one row for each regional fit and region, with the Cramér–Rao bound."""
        rows, information = [], dict[tuple[int, str, str], list[np.ndarray]]()
        for entry, result, phantom in self._finished("intervals"):
            arrays, labels = result.arrays, _labels(entry) | _detected(result)
            truth = self.phantom_key(entry["job"], labels["replicate"])
            group = entry["job"], labels["activity"], truth
            if "information" in arrays:  # a windowed mean has no bound
                information.setdefault(group, []).append(arrays["information"])
            estimates = intervals(arrays) | {n: arrays[n] for n in OF_WINDOWED_MEANS if n in arrays}
            true_intensity = phantom.intensity_under(self.populations(entry["job"]))
            for index, (name, region) in enumerate(phantom.regions.items()):
                row = {column: values[index] for column, values in estimates.items()}
                row["true_ops_intensity"] = true_intensity[region].mean()
                row["true_lifetime_ns"] = metrics.mean_lifetime_ns(phantom.rate_per_ns, region)
                row["error_ns"] = row["lifetime_ns"] - row["true_lifetime_ns"]
                row["absolute_error_percent"] = 100 * abs(row["error_ns"]) / row["true_lifetime_ns"]
                rows.append({**labels, "region": name, **row, "bound": (group, index)})
        bounds = {
            group: bound_variances(np.mean(each, axis=0)) for group, each in information.items()
        }
        for row in rows:
            group, index = row["bound"]
            if group in bounds:
                row["cramer_rao_ns"] = np.sqrt(bounds[group][index]) * row["true_lifetime_ns"]
        return self._table("intervals", rows)

    @cached_property
    def rates(self) -> pd.DataFrame:
        """Return one row for each measurement of the sensitivities and the scatter fraction."""
        finished = self._finished("rates")
        return self._table(
            "rates", [_labels(e) | r.facts["rates"] | {"region": ""} for e, r, _ in finished]
        )

    @cached_property
    def _scored(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        rows: list[dict[str, Any]] = []
        settings: dict[str, list[int]] = {}  # the places of the rows that differ by replicate only
        for entry, result, phantom in self._finished("metrics"):
            iteration, rule = result.facts["iteration"], self.config(entry["job"])["selection"]
            at_guard = is_at_guard(
                result.arrays["trace"], iteration, rule.get("first_iteration", 0)
            )
            whole = (
                _labels(entry) | _detected(result) | {"iteration": iteration, "at_guard": at_guard}
            )
            whole["at_time_limit"] = result.facts.get("at_time_limit", False)
            for row in metrics.scores(result.arrays, phantom, self.populations(entry["job"])):
                if self.chosen:
                    row |= {name: _score(entry, name, row["region"]) for name in self.chosen}
                    row["absent"] = self._absent.get(digest(entry["labels"]), {})
                    setting = digest(entry["labels"] | {"replicate": None}, row["region"])
                    settings.setdefault(setting, []).append(len(rows))
                rows.append(whole | row)
        values, samples = self._table("metrics", rows), self._table("metrics", rows)
        for name, measure in self.chosen.items():
            for places in settings.values():
                scores = np.array([rows[place][name] for place in places], float)
                if measure.over_replicates:
                    absent = [_score(rows[n]["absent"], name, rows[n]["region"]) for n in places]
                    found = pooled(measure, scores, np.array(absent))
                    values.loc[places, name], samples.loc[places, name] = found
                elif measure.is_time and np.isnan(scores).any():
                    # A mean of only those replicates that reached a target would flatter.
                    samples.loc[places, name] = np.nan
        return values, samples

    @cached_property
    def _traced(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        traced, row = [], 0
        has_any = any(entry.get("has_curve") for entry in self._entries)
        for entry, result, phantom in self._finished("metrics") if has_any else ():
            if curve := Curve.stored_in(result.arrays, result.facts):
                twin = self._absent.get(digest(entry["labels"]))
                absent = self._found(twin["key"]) if twin else None
                without = Curve.stored_in(absent.arrays, absent.facts) if absent else None
                setting = digest(entry["labels"] | {"replicate": None})
                traced.append(Traced(curve, without, row, setting))
            row += len(phantom.region_names)
        if not traced:
            return self._table("curves", []), self._table("curves", [])
        return curve_tables(self.metrics, self.samples, traced, self.chosen)

    @cached_property
    def _absent(self) -> dict[str, dict[str, Any]]:
        """The entries of scans without their lesions, by the digest of their labels."""
        return {digest(e["labels"]): e for e in self._entries if e.get("is_absent")}

    def _found(self, key: str) -> Result | None:
        if key in self._kept:
            return self._kept[key]
        if (result := self._stores[key].get(key)) and self._kept_bytes < _KEPT_BYTES:
            self._kept[key] = result
            self._kept_bytes += sum(array.nbytes for array in result.arrays.values())
        return result

    def _finished(self, table: str) -> Iterator[tuple[dict[str, Any], Result, Phantom]]:
        for entry in self._entries:
            wanted = _table_of(entry) == table and not entry.get("is_absent")
            if wanted and (result := self._found(entry["key"])):
                yield entry, result, self.phantom(entry["job"], entry["labels"]["replicate"])

    def _table(self, table: str, rows: list[dict[str, Any]]) -> pd.DataFrame:
        iteration = ["iteration"] if table == "curves" else []
        frame = self._frame(rows, ["region", *iteration, *self._of_table[table]])
        if table in ("metrics", "curves"):
            return frame.astype(dict.fromkeys(self.chosen, float))
        return frame.drop(columns=["method", *SHARED_ARGUMENTS])

    def _frame(self, rows: list[dict[str, Any]], values: list[str]) -> pd.DataFrame:
        columns = [*_LEADING, *values, *self.extra_labels, *self._drawn, *INTERNAL]
        frame = pd.DataFrame(rows, columns=columns)
        return frame.assign(
            **{c: frame[c].infer_objects().fillna(np.nan).infer_objects() for c in SHARED_ARGUMENTS}
        )


def _table_of(entry: dict[str, Any]) -> str:
    if entry.get("is_rates"):
        return "rates"
    return "intervals" if entry["labels"]["method"] is None else "metrics"


def _detected(result: Result) -> dict[str, Any]:
    """Return the columns of detected triples. Earlier releases stored only a method's total."""
    origins = result.facts.get("detected", {})
    total = sum(origins.values()) if origins else result.facts.get("events")
    return {"detected_events": total} | {f"detected_{name}": n for name, n in origins.items()}


def _labels(entry: dict[str, Any]) -> dict[str, Any]:
    return {**entry["labels"], **entry.get("drawn", {}), "job": entry["job"], "key": entry["key"]}


def _score(entry: dict[str, Any], metric: str, region: str) -> float:
    score = (entry.get("scores") or {}).get(metric, {}).get(region)
    return np.nan if score is None else score


def load_run(folder: str | Path) -> pd.DataFrame:
    """Load the metrics of a study together with their images.

    Parameters
    ----------
    folder : str or Path
        The study's output folder.

    Returns
    -------
    pandas.DataFrame
        The rows of metrics.csv, with further columns that hold arrays. ``rate_image`` and
        ``true_rate_image`` are in 1/ns, and have the shape of the grid, as do ``activity_image``
        and ``region_mask``. ``trace`` has the selection rule's score of each iterate. A bootstrap
        adds ``rate_sd_image``, and some methods add ``ops_intensity_image`` and
        ``randoms_share_image``. The rows of one reconstruction share their arrays.

    Examples
    --------
    >>> import pli_experiments as pli
    >>> study = pli.run("acquisition.events=2e4", method="gamma", replicates=1, n_jobs=1)
    Results: ...
    >>> pli.load_run(study.folder)["rate_image"][0].shape
    (41, 41)
    """
    return with_images(Run(Path(folder)))


def with_images(run: Run) -> pd.DataFrame:
    """Return the run's metrics, with each row's images in further columns."""
    frame, result = run.metrics.copy(), cache(run.result)
    phantoms = list(map(run.phantom, frame["job"], frame["replicate"]))
    regions = cache(lambda phantom: phantom.regions)
    stored = {
        "rate_image": "rate_per_ns",
        "activity_image": "activity",
        "rate_sd_image": "rate_sd_per_ns",
        "ops_intensity_image": "ops_intensity",
        "randoms_share_image": "randoms_share",
        "trace": "trace",
    }
    columns = {
        c: [result(key).arrays.get(name) for key in frame["key"]] for c, name in stored.items()
    }
    columns["true_rate_image"] = [phantom.rate_per_ns for phantom in phantoms]
    columns["region_mask"] = [
        regions(phantom)[name] for phantom, name in zip(phantoms, frame["region"], strict=True)
    ]
    for column, arrays in columns.items():
        if any(array is not None for array in arrays):
            frame[column] = pd.Series(arrays, dtype=object)
    return frame.drop(columns=INTERNAL)
