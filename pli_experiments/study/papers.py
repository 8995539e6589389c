"""Give each job what a paper says of its experiment, and its departures from that paper."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from pli_experiments.config import papers
from pli_experiments.config.compose import Composed, Composer
from pli_experiments.config.published import Published
from pli_experiments.config.schema import StudyConfig
from pli_experiments.errors import InputError

# Keys that change neither what is simulated, nor which rows the tables have.
_NEUTRAL = (
    *("experiment", "replicates", "seed", "report"),
    *("n_jobs", "output_dir", "cache_dir", "recompute", "curves", "curve_iterations"),
)


class Standing(NamedTuple):
    """How a job stands to a paper. It `is_as_filed` if the experiment is unchanged."""

    published: Published
    departures: str
    is_as_filed: bool


class Standings:
    """A look-up of papers for the jobs of one command, which may have named the `paper`."""

    def __init__(self, configs: Composer, paper: str | None, stated: Sequence[str]) -> None:
        self._configs, self._paper = configs, paper
        self._has_changes = any(
            key.lstrip("~").split(".")[0] not in _NEUTRAL and not key.startswith("hydra")
            for key in stated
        )
        self._found, self._scans = cache(self._find), cache(papers.papers_scans)

    def of(self, composed: Composed, config: StudyConfig) -> Standing | None:
        """Return how a job stands to its paper, or None if nothing is published on it."""
        if not (experiment := composed.choices.get("experiment")):
            if config.published:
                return Standing(config.published, "", not self._has_changes)
            return None
        name, published = self._found(experiment)
        is_packaged = bool(name) and f"paper/{name}" not in self._configs.used
        if config.published:
            if published and published != Published(
                published.source, assumptions=published.assumptions
            ):
                raise InputError(f"published: paper/{name} already has values for {experiment}")
            published, is_packaged = config.published, False
        if published is None:
            return None
        # A user's file may have taken the place of one that a packaged paper relies on.
        is_replaced = is_packaged and bool(self._configs.used)
        if not (self._has_changes or is_replaced):
            return Standing(published, "", True)
        scans = self._scans(experiment, None if is_replaced else self._configs)
        return Standing(published, papers.departures(composed.config, scans), False)

    def _find(self, experiment: str) -> tuple[str | None, Published | None]:
        if not (name := self._paper or papers.paper_of(experiment, self._configs)):
            return None, None
        return name, papers.part_of(papers.paper_named(name, self._configs), experiment)
