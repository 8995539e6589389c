"""Find triples that occur more than once. They fool cross-validation and narrow every interval."""

from typing import TypeVar

import numpy as np

from pli_experiments.diagnostics.reading_events import DUPLICATES
from pli_experiments.errors import InputError
from pli_experiments.model.events import Lines, RingEvents
from pli_experiments.threads import in_pieces

Triples = TypeVar("Triples", bound=RingEvents | Lines)

DUPLICATE = "a duplicate of another event"
_SAMPLE = 1_000_000  # about so many events are compared, chosen by their lines
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, which spreads nearby numbers
_HARMLESS = 1e-3  # of the events


def checked_for_duplicates(events: Triples, drops: bool, threads: int = 1) -> Triples:
    """Warn of more equal events than chance gives or, if it `drops`, keep one of each.

    With few detectors and a coarse clock many events are equal by chance. How many is seen by
    giving each line the delay of another event.
    """
    ends = (
        [events.detector1, events.detector2, events.tof_bin]
        if isinstance(events, RingEvents)
        else []
    )
    columns, every = (
        list(events.rows.T) if isinstance(events, Lines) else ends,
        len(events) // _SAMPLE + 1,
    )
    lines, is_chosen = np.empty(len(events), np.uint64), np.empty(len(events), bool)

    def choose(part: slice) -> None:
        lines[part] = _hashed([column[part] for column in columns])
        is_chosen[part] = (lines[part] >> np.uint64(32)).astype(np.uint32) % every == 0

    in_pieces(choose, len(events), threads)
    chosen = np.flatnonzero(is_chosen)
    own, tau_ns = lines[chosen], events.tau_ns[chosen]
    found, by_chance = (
        int(np.count_nonzero(np.diff(np.sort(_hashed([own, delays_ns]))) == 0))
        for delays_ns in (tau_ns, np.random.default_rng(0).permutation(tau_ns))
    )
    excess = found - by_chance
    if excess <= max(_HARMLESS * len(own), by_chance, 5 * np.sqrt(2 * by_chance + 1)):
        return events
    if not drops:
        DUPLICATES.warn(
            f"{'about ' * (every > 1 or by_chance > 0)}{excess * every:,} of the {len(events):,} "
            "events are duplicates of others, as from jobs with one seed or a file that was joined "
            "twice. They make the image noisy and every interval too narrow; give "
            "drop_duplicates=true"
        )
        return events
    if by_chance > 10 * _HARMLESS * len(own):
        raise InputError(
            "drop_duplicates: with this coarse a clock many events are equal by chance, so the "
            "duplicates cannot be told from them; remove the repeated file instead"
        )
    keep = np.zeros(len(events), bool)
    keep[np.unique(_hashed([lines, events.tau_ns]), return_index=True)[1]] = True
    return events.selected(keep)  # type: ignore[return-value]


def _hashed(columns: list[np.ndarray]) -> np.ndarray:
    """Return 64 bits for each row, which are equal for equal rows and hardly ever otherwise."""
    result = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        result ^= column.view(f"u{column.itemsize}")
        result *= _MIXER
        result ^= result >> np.uint64(29)
    return result
