"""Read singles: a time, an energy and a place per photon."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pli_experiments.arrays import Integers
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.columns import POINT
from pli_experiments.files.event_formats.request import Request
from pli_experiments.files.event_kinds.values import Values
from pli_experiments.files.events import read_values
from pli_experiments.model.events import Singles

_COARSEST_PS = 30.0  # of the steps between the numbers of a floating-point type
_COARSEST_CLOCK_PS = 450
_LONGEST_PS = 1e18  # 11 days
_HOUR_PS = 3.6e15
_ONE_DECAY_PS = 100_000  # within which no scanner counts hundreds of singles
_UNORDERED = 0.1  # of the steps from row to row go backward, if times are in no order
_USUAL_KEV, _USUAL_RADIUS_MM = (20, 5000), (10, 2500)
_ENOUGH = 200  # rows, to judge a column by


class SinglesReader:
    """A reader of singles. Times count from the first single, whichever file they are in.

    So a clock that has run for years loses no precision.
    """

    def __init__(self) -> None:
        self._origin_ps: Fraction | None = None

    def read(self, request: Request) -> Iterator[Singles]:
        """Yield the singles of one file, piece by piece."""
        for values in read_values(replace(request, wants_singles=True)):
            if len(values.chunk.rows):
                yield self.singles_of(values)

    def singles_of(self, values: Values) -> Singles:
        """Return one single for each row of a chunk."""
        request, time_ps = values.request, self._times_ps(values)
        energy_kev = values.bounded("energy", 1e9)
        if values.has("detector"):
            if request.crystals is None:
                raise InputError(
                    f"scanner: {request.path} gives detector numbers, so give "
                    "scanner.crystals_file or the scanner's other keys"
                )
            (detector,) = values.detectors(["detector"])
            singles = Singles.in_crystals(request.crystals, time_ps, energy_kev, detector)
        else:
            singles = Singles(time_ps, energy_kev, values.positions_mm(POINT))
        if len(singles) >= _ENOUGH:
            head = singles.selected(slice(10 * _ENOUGH))
            _check_usual(values, "energies are", head.energy_kev, _USUAL_KEV, "keV")
            if not np.percentile(np.abs(head.places_mm).max(axis=1), 75):
                raise InputError(
                    f"{values.place(0)}: most of its singles lie at (0, 0, 0), on no detector; "
                    "record the place at which each photon was detected"
                )
            radii_mm = np.hypot(*head.places_mm.T[:2])
            _check_usual(values, "singles lie off the z axis by", radii_mm, _USUAL_RADIUS_MM, "mm")
        return singles

    def _times_ps(self, values: Values) -> Integers:
        raw, unit_ps = values.raw("time"), Fraction(f"{values.factor('time') * 1e3:.15g}")
        if raw.dtype.kind == "f":
            _check_precision(values, raw, float(unit_ps))
        first = raw[0].item()
        if self._origin_ps is None:
            self._origin_ps = Fraction(first) * unit_ps
        # Differences within a chunk are exact in the file's own type, or wrap around to be so.
        since = (
            (raw - raw[0]).astype(np.int64) if raw.itemsize == 8 and raw.dtype.kind != "f" else None
        )
        since_ps = (raw.astype(float) - first if since is None else since) * float(unit_ps)
        start_ps = Fraction(first) * unit_ps - self._origin_ps
        values.refuse(
            "time", np.abs(since_ps + float(start_ps)) > _LONGEST_PS, "within 11 days of the first"
        )
        whole_ps, rest_ps = divmod(start_ps, 1)
        time_ps = whole_ps + np.rint(since_ps + float(rest_ps)).astype(np.int64)
        _check_clock(values, time_ps)
        _check_steps(values, time_ps)
        return time_ps


def _check_precision(values: Values, times: np.ndarray, unit_ps: float) -> None:
    values.refuse("time", ~np.isfinite(times), "a finite number")
    at = int(np.argmax(np.abs(times)))
    if (step_ps := float(np.spacing(np.abs(times[at]))) * unit_ps) > _COARSEST_PS:
        remedy = "save them as float64, or as whole picoseconds"
        if times.itemsize >= 8 and np.ptp(times) < abs(times[at]) / 2:
            remedy = "save them from the start of the scan, or as whole picoseconds"
        elif times.itemsize >= 8:
            remedy = "save them as whole picoseconds"
        if times.itemsize >= 8 and np.ptp(times) * unit_ps > _HOUR_PS:
            remedy = (
                "they are spread over hours or more. In GATE the usual cause is an ion "
                "source without half_life, whose ions then decay after their natural lifetime; set "
                f"the source's half_life and simulate again. Otherwise {remedy}"
            )
        raise InputError(
            f"{values.place(at)}: its times are {times.dtype.name}, which at {times[at]:g} "
            f"{values.unit('time')} cannot tell apart {step_ps:,.0f} ps; {remedy}"
        )


def _check_clock(values: Values, time_ps: Integers) -> None:
    """Refuse times that count from each decay. In a wrong unit they would be evenly spread."""
    sample_ps = time_ps[: 100 * _ENOUGH]
    if len(sample_ps) < _ENOUGH:
        return
    first_ps, middle_ps, most_ps, last_ps = np.percentile(sample_ps, [1, 50, 90, 99])
    is_even = abs(first_ps + last_ps - 2 * middle_ps) < 0.25 * (last_ps - first_ps)
    is_a_decay = last_ps - first_ps > _COARSEST_PS and most_ps - first_ps < _ONE_DECAY_PS
    if (is_a_decay and not is_even) or not np.ptp(values.raw("time")):
        is_ordered = bool(np.mean(np.diff(sample_ps) < 0) < _UNORDERED)
        raise InputError(
            f"{values.place(0)}: nine tenths of its singles lie within "
            f"{(most_ps - first_ps) / 1e3:.2g} ns, so every decay starts at the same time and they "
            "cannot be told apart. The times need one clock for the whole scan; in GATE, record "
            "GlobalTime from a source with an activity, not with a number n of decays"
            + is_ordered
            * ". If they have such a clock, check their unit"
        )


def _check_steps(values: Values, time_ps: Integers) -> None:
    """Times that were rounded on their way here coincide exactly, or else lie far apart."""
    sample_ps = np.sort(time_ps[-100 * _ENOUGH :])
    # Numbers with a fixed count of digits get coarser as they grow, so each stretch is judged.
    whole = (len(time_ps) - 1) // _ENOUGH * _ENOUGH
    stretches_ps = np.abs(np.diff(time_ps[: whole + 1])).reshape(-1, _ENOUGH)
    for steps_ps, is_by_stretch in ((stretches_ps, True), (np.diff(sample_ps)[None], False)):
        ties = np.count_nonzero(steps_ps == 0, axis=1)
        has_fine = np.count_nonzero(steps_ps < _COARSEST_CLOCK_PS, axis=1) > ties
        is_rounded = (ties > max(0.02 * steps_ps.shape[1], 20)) & ~has_fine
        # Neighbours may be equal because a file repeats its rows, and then so is all else.
        if is_rounded.any() and not _repeats_rows(values, time_ps):
            row = int(np.argmax(is_rounded)) * _ENOUGH if is_by_stretch else -1
            raise InputError(
                f"{values.place(row)}: the times near here are equal or lie over "
                f"{_COARSEST_CLOCK_PS} ps apart, so they were rounded, as by float32, a "
                "spreadsheet or the ten digits of GATE's text; save all their digits"
            )


def _repeats_rows(values: Values, time_ps: Integers) -> bool:
    order = np.argsort(time_ps, kind="stable")
    tied = np.diff(time_ps[order]) == 0
    same = [
        np.diff(column[order].astype(float))[tied] == 0 for column in values.chunk.columns.values()
    ]
    return bool(np.all(same, axis=0).mean() > 0.5)


def _check_usual(
    values: Values, what: str, sample: np.ndarray, usual: tuple[float, float], unit: str
) -> None:
    if not usual[0] < (typical := np.percentile(sample, 75)) < usual[1]:
        raise InputError(
            f"{values.place(0)}: its {what} about {typical:.3g} {unit}; check that column's unit"
        )
