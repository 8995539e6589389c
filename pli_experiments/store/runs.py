"""A stored run as tidy tables."""

from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pli_experiments.errors import InputError
from pli_experiments.evaluation import metrics
from pli_experiments.evaluation.intervals import bound_variances, intervals
from pli_experiments.evaluation.selection import is_at_guard
from pli_experiments.model.acquisition import Population
from pli_experiments.model.phantom import Phantom
from pli_experiments.store.comparison import merged
from pli_experiments.store.manifest import read_manifest
from pli_experiments.store.results import RESULTS, Result, Store

_LEADING = ["experiment", "phantom", "crt_ps", "events", "activity", "method", "beta", "replicate"]
_SCORES = ["region", "iteration", "salr", "nmse", "cross_correlation"]
_MORE_SCORES = ["phantom_nmse", "lifetime_ns", "true_lifetime_ns", "at_guard"]
_MORE_SCORES += ["lifetime_mse_ns2", "phantom_lifetime_mse_ns2"]
_MORE_SCORES += ["ops_intensity", "true_ops_intensity", "ops_intensity_mse"]
_OF_INTERVALS = [
    *("region", "rate_per_ns", "lifetime_ns", "standard_error_ns", "low_ns", "high_ns"),
    *("true_lifetime_ns", "cramer_rao_ns"),
    *("ops_intensity", "ops_intensity_low", "ops_intensity_high", "true_ops_intensity"),
]
INTERNAL = ["job", "key"]
_KEPT_BYTES = 20e6


class Run:
    """Images are read when they are asked for, and only `_KEPT_BYTES` of them stay in memory."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.manifest = folder, read_manifest(folder)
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
        self._phantom = cache(Store.phantom)
        self._kept, self._kept_bytes = dict[str, Result](), 0
        names = dict.fromkeys(name for entry in self._entries for name in entry["labels"])
        self.extra_labels = [name for name in names if name not in _LEADING]

    def config(self, job: int) -> dict[str, Any]:
        return dict(self.manifest["jobs"][job]["config"])

    def phantom(self, job: int) -> Phantom:
        return self._phantom(self._job_stores[job], self.manifest["jobs"][job]["phantom"])

    def populations(self, job: int) -> list[Population]:
        """Those that were simulated."""
        return [Population(**each) for each in self.config(job)["acquisition"]["populations"]]

    def result(self, key: str) -> Result:
        if (result := self._found(key)) is None:
            raise InputError(f"{self.folder}: the result {key} has gone; run its command again")
        return result

    @cached_property
    def reconstructions(self) -> pd.DataFrame:
        """One row for each that was planned: its facts or, in `missing`, why there are none."""
        rows = []
        for entry in self._entries:
            result = self._found(key := entry["key"])
            facts = result.facts if result else self._stores[key].facts(key)
            rows.append({**facts, **entry["labels"], "job": entry["job"], "key": entry["key"]})
        return self._frame(rows, ["missing", "seconds", "warnings", "left_out", "tuned"])

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """One row for each reconstruction and region."""
        rows: list[dict[str, Any]] = []
        for labels, result, phantom in self._finished(with_method=True):
            iteration, rule = result.facts["iteration"], self.config(labels["job"])["selection"]
            at_guard = is_at_guard(
                result.arrays["trace"], iteration, rule.get("first_iteration", 0)
            )
            whole = labels | {"iteration": iteration, "at_guard": at_guard}
            rows += (
                whole | row
                for row in metrics.scores(result.arrays, phantom, self.populations(labels["job"]))
            )
        return self._frame(rows, [*_SCORES, *_MORE_SCORES])

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """One row for each fit of regional lifetimes and region, with the Cramér–Rao bound."""
        rows, information = [], dict[tuple[int, str], list[np.ndarray]]()
        for labels, result, phantom in self._finished(with_method=False):
            arrays = result.arrays
            replicates = information.setdefault((labels["job"], labels["activity"]), [])
            replicates.append(arrays["information"])
            estimates = intervals(arrays)
            true_intensity = phantom.intensity_under(self.populations(labels["job"]))
            for index, (name, region) in enumerate(phantom.regions.items()):
                truth_ns = metrics.mean_lifetime_ns(phantom.rate_per_ns, region)
                row = {column: values[index] for column, values in estimates.items()}
                row["true_ops_intensity"] = true_intensity[region].mean()
                rows.append(
                    {**labels, "region": name, **row, "true_lifetime_ns": truth_ns, "index": index}
                )
        bounds = {
            group: bound_variances(np.mean(each, axis=0)) for group, each in information.items()
        }
        for row in rows:
            log_sd = np.sqrt(bounds[row["job"], row["activity"]][row["index"]])
            row["cramer_rao_ns"] = log_sd * row["true_lifetime_ns"]
        return self._frame(rows, _OF_INTERVALS).drop(columns=["method", "beta"])

    def _found(self, key: str) -> Result | None:
        if key in self._kept:
            return self._kept[key]
        if (result := self._stores[key].get(key)) and self._kept_bytes < _KEPT_BYTES:
            self._kept[key] = result
            self._kept_bytes += sum(array.nbytes for array in result.arrays.values())
        return result

    def _finished(self, with_method: bool) -> Iterator[tuple[dict[str, Any], Result, Phantom]]:
        for entry in self._entries:
            wanted = (entry["labels"]["method"] is not None) == with_method
            if wanted and (result := self._found(entry["key"])):
                labels = {**entry["labels"], "job": entry["job"], "key": entry["key"]}
                yield labels, result, self.phantom(entry["job"])

    def _frame(self, rows: list[dict[str, Any]], values: list[str]) -> pd.DataFrame:
        frame = pd.DataFrame(rows, columns=[*_LEADING, *values, *self.extra_labels, *INTERNAL])
        return frame.assign(beta=frame["beta"].infer_objects().fillna(np.nan).infer_objects())


def load_run(folder: str | Path) -> pd.DataFrame:
    """The rows of a run's metrics.csv, each with its arrays.

    These are `rate_image`, `activity_image`, `true_rate_image`, `region_mask`, the selection
    rule's `trace` and, after a bootstrap, `rate_sd_image`. A method that estimates them adds
    `ops_intensity_image` and `randoms_share_image`. Rows share their arrays.
    """
    return with_images(Run(Path(folder)))


def with_images(run: Run) -> pd.DataFrame:
    frame, result = run.metrics.copy(), cache(run.result)
    regions = cache(lambda job: run.phantom(job).regions)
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
    columns["true_rate_image"] = [run.phantom(job).rate_per_ns for job in frame["job"]]
    columns["region_mask"] = [
        regions(j)[r] for j, r in zip(frame["job"], frame["region"], strict=True)
    ]
    for column, arrays in columns.items():
        if any(array is not None for array in arrays):
            frame[column] = pd.Series(arrays, dtype=object)
    return frame.drop(columns=INTERNAL)
