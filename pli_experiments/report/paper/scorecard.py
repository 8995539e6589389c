"""Each table and claim of the paper, with a verdict that is computed from the results."""

from dataclasses import dataclass, field

import pandas as pd

from pli_experiments.report.page import Section
from pli_experiments.report.paper.published import NOT_COMPARABLE, NOT_REPRODUCED, REPRODUCED


@dataclass
class Verdicts:
    claims: list[tuple[str, str, str]] = field(default_factory=list)
    comparisons: list[pd.DataFrame] = field(default_factory=list)
    is_whole_story: bool = True  # whether the paper's figures show all that the run holds

    @property
    def any_comparable(self) -> bool:
        return any(verdict != NOT_COMPARABLE for _, verdict, _ in self.claims)

    def judge(self, claim: str, holds: bool, reason: str, obstacle: str = "") -> None:
        """An `obstacle` says why the claim cannot be tested on this run."""
        if obstacle:
            self.claims.append((claim, NOT_COMPARABLE, f"Because {obstacle}."))
        else:
            self.claims.append((claim, REPRODUCED if holds else NOT_REPRODUCED, reason))


def scorecard(verdicts: Verdicts) -> pd.DataFrame:
    """If nothing is comparable, one row says so: a user's own sweep has no use for the list."""
    claims = verdicts.claims
    if claims and all(verdict == NOT_COMPARABLE for _, verdict, _ in claims):
        claims = [("Every table and claim", *claims[0][1:])]
    return pd.DataFrame(claims, columns=["Table or claim", "Verdict", "Reason"])


def scorecard_section(verdicts: Verdicts, command: str) -> Section:
    section, table = Section("Scorecard", command), scorecard(verdicts)
    if len(table):
        counts = ", ".join(
            f"{n} {verdict}" for verdict, n in table["Verdict"].value_counts().items()
        )
        caption = f"Huang et al., arXiv:2206.06463: {counts}. comparison.csv has every cell."
        section.table("scorecard", caption, table, folded=False)
    return section
