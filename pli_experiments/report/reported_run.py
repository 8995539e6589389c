"""Hold a stored run together with what its config says of the report."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from pli_experiments.config import papers
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.published import Published
from pli_experiments.config.report import ReportConfig
from pli_experiments.config.restyle import restyled
from pli_experiments.errors import spelled
from pli_experiments.evaluation.measures import (
    DERIVED,
    OF_CURVES,
    OF_INTERVALS,
    OF_RATES,
    OF_WINDOWED_MEANS,
)
from pli_experiments.report.words import Words
from pli_experiments.store.report_checks import check_report
from pli_experiments.store.runs import Run
from pli_experiments.validation.conversion import checked

_scans_of = cache(papers.papers_scans)


class ReportedRun(Run):
    """A run with the settings of its report.

    `reports` holds the settings of each experiment's part of the report. They are the stored ones,
    with the keys of the command line `restyle` laid over them. The default tables name a setting by
    its keys, as in "crt_ps=200", and programs read that from their CSV files. `spelled` holds the
    words that people see in the place of each such name.
    """

    def __init__(self, folder: Path, restyle: Invocation | None = None) -> None:
        super().__init__(folder)
        self.is_comparison, self.spelled = "runs" in self.manifest, dict[str, str]()
        self.phrases: dict[str, list[str]] = {}  # the parts of those words, for a sentence
        stored: dict[str, dict[str, Any]] = {}
        for job in self.manifest["jobs"]:
            name = "comparison" if self.is_comparison else job["labels"]["experiment"]
            stored.setdefault(name, job["config"].get("report", {}))
        self.restyled_by = restyle.text if restyle else ""
        self.reports = {}
        for name, before in (stored or {"search": {}}).items():
            report = checked(
                ReportConfig, restyled(before, restyle) if restyle else before, "report"
            )
            if restyle:
                new = {k: v for k, v in report.labels.items() if k not in before.get("labels", {})}
                check_report(
                    replace(report, labels=new), self.planned(None if self.is_comparison else name)
                )
            self.reports[name] = self._with_regions_spelled(report, name)

    def _with_regions_spelled(self, report: ReportConfig, experiment: str) -> ReportConfig:
        """Write the names of regions in the letter case that the experiment's phantoms have."""
        jobs = self.manifest["jobs"]
        own = [job for job in jobs if job["labels"]["experiment"] == experiment] or jobs
        known = {region for job in own for region in job.get("regions", ())}
        labels = {spelled(name, known): text for name, text in report.labels.items()}
        region = report.region and spelled(report.region, known)
        return replace(report, region=region, labels=labels | report.labels)

    @cached_property
    def published(self) -> dict[str, Published]:
        """Return what papers say of its experiments.

        An earlier release stored none of the package's.
        """
        stored = self.manifest.get("published", {})
        found = {name: checked(Published, each, "published") for name, each in stored.items()}
        for job in (job for job in self.manifest["jobs"] if "departures" not in job):
            name = job["labels"]["experiment"]
            if name not in found and (paper := papers.paper_of(name)):
                found[name] = papers.part_of(papers.paper_named(paper), name)
        return found

    @cached_property
    def paper_title(self) -> str | None:
        """Return the title of the paper, if `pli paper` made this run."""
        if "title" not in self.manifest and self.manifest["command"].split()[:2] == [
            "pli",
            "paper",
        ]:
            return papers.paper_named(papers.DEFAULT_PAPER).title
        return self.manifest.get("title")

    def departures(self, job: int) -> str:
        """Say how the job's scans differ from those of its paper, if they do."""
        described = self.manifest["jobs"][job]
        if "departures" in described:
            return str(described["departures"])
        return papers.departures(described["config"], _scans_of(described["labels"]["experiment"]))

    @cached_property
    def words(self) -> Words:
        """Return the names by which the report calls the run's columns and values."""
        labels = {k: v for report in self.reports.values() for k, v in report.labels.items()}
        regions: dict[str, set[str | None]] = {}
        for job in self.manifest["jobs"]:
            for number, shape in enumerate(job["config"]["phantom"]["shapes"]):
                regions.setdefault(str(number), set()).add(shape["region"])
        values: dict[str, set[Any]] = {"region": set()}
        for entry in self.manifest["reconstructions"]:
            values["region"].update(self.manifest["jobs"][entry["job"]].get("regions", ()))
            for column, value in entry["labels"].items():
                values.setdefault(column, set()).add(value)
        named = {n: name for n, (name, *others) in regions.items() if name and not others}
        measures = DERIVED | OF_RATES | OF_INTERVALS | OF_WINDOWED_MEANS | OF_CURVES | self.measures
        return Words(labels, measures, named, values)

    def error_output(self, key: str) -> str | None:
        """Return the end of what a program wrote, if it failed to make this result."""
        return self._stores[key].facts(key).get("error_output")

    def spell(self, name: str) -> str:
        """Return the words for a series, a condition or a region."""
        return self.spelled.get(name) or self.words.value("region", name)

    def joined(self, parts: Iterable[str]) -> str:
        """Make one name of a series and a condition, either of which may be empty."""
        given = list(filter(None, parts))
        self.spelled[name := ", ".join(given)] = ", ".join(map(self.spell, given))
        return name
