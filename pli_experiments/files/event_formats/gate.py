"""Say what GATE's files leave unsaid: which trees hold the singles, and the columns of its text."""

import re
from collections.abc import Mapping, Sequence

from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.columns import GATE_9_NAMES
from pli_experiments.files.event_formats.request import Request

_SLICE = re.compile(r"(.+)_run(\d+)")
_EARLY_STAGE = re.compile("adder|readout", re.IGNORECASE)
_SCIENTIFIC = r"[-+]?\d\.\d+e[-+]\d+"
# Three numbers of the event, the source's place, and the volumes' numbers; then the time, the
# energy and the place; then four counts of scatterings, and two names of volumes.
_TEXT_ROW = re.compile(
    rf"(?:\d+ ){{3}}(?:{_SCIENTIFIC} ){{3}}(?:-?\d+ )+(?:{_SCIENTIFIC} ){{5}}(?:\d+ ){{4}}\S+ \S+"
)
_AFTER_THE_PLACE = 6


def trees_of_singles(request: Request, trees: Mapping[str, Sequence[str]]) -> list[str]:
    """Choose one stage of the digitizer, and return its trees in the order of their time slices.

    `trees` has the names of each tree's branches.
    """
    stages: dict[str, list[tuple[int, str]]] = {}
    for name in trees:
        found = _SLICE.fullmatch(name)
        stage, number = (found[1], int(found[2])) if found else (name, 0)
        stages.setdefault(stage, []).append((number, name))
    if request.table in trees and request.table not in stages:
        return [str(request.table)]
    branches = {stage: trees[slices[0][1]] for stage, slices in stages.items()}
    if not request.table:
        suitable = [stage for stage in stages if request.header(branches[stage]).has_singles]
        singles = [stage for stage in suitable if not are_hits(stage)]
        if suitable and not singles:
            raise InputError(
                f"{request.path}: its tree {suitable[0]} holds hits, of which one photon leaves "
                f"several; add a digitizer to get singles, or insist with table={suitable[0]}"
            )
        # In GATE 9 the tree Singles is the last stage. In GATE 10 it is often the first.
        singles = [stage for stage in singles if not _EARLY_STAGE.search(stage)] or singles
        if len(singles) > 1 and "GlobalTime" in branches[singles[0]]:
            raise InputError(
                f"{request.path}: it has several stages of the digitizer, and does not say which "
                f"is the last; choose that with table=NAME. It has: {', '.join(singles)}"
            )
        branches = {stage: branches[stage] for stage in singles} or branches
    return [name for _, name in sorted(stages[request.pick_table(branches, "tree")])]


def are_hits(name: str) -> bool:
    """Say whether a tree or a file of this name holds GATE's hits rather than singles."""
    return bool(re.search(r"hits?(?![a-z])", name, re.IGNORECASE)) and "single" not in name.lower()


def names_of_text(line: str) -> list[str] | None:
    """Name the columns of a row of GATE 9's Singles.dat, or return None if it is no such row."""
    if not _TEXT_ROW.fullmatch(" ".join(cells := line.split())):
        return None
    names = [f"column{number}" for number in range(len(cells))]
    names[-len(GATE_9_NAMES) - _AFTER_THE_PLACE : -_AFTER_THE_PLACE] = GATE_9_NAMES.values()
    return names
