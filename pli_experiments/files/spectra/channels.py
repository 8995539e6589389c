"""Hold counts as a file gives them, and the time axis that follows from what it states."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pli_experiments import limits
from pli_experiments.arrays import Floats
from pli_experiments.diagnostics.fitting_spectra import CHANNEL_WIDTH_OVERRIDDEN
from pli_experiments.errors import InputError
from pli_experiments.files.text.units import TIMES
from pli_experiments.model.delays.spectrum import Spectrum

_LONGEST_NS = 2000  # an axis without a unit that is shorter than this cannot be in ps
_SHORTEST_STEP_NS = 1e-4


@dataclass(frozen=True, eq=False)
class Channels:
    """A spectrum's counts, as its file has them.

    `axis` has channel numbers or times, in `unit` if the file states one.
    """

    path: Path
    counts: Floats
    axis: Floats | None = None
    unit: str | None = None
    width_ns: float | None = None

    def spectrum(self, channel_ps: float | None) -> Spectrum:
        """Return the spectrum on an axis in ns, with `channel_ps` if the file states no width."""
        path, counts = self.path, self.counts
        axis = np.arange(len(counts), dtype=float) if self.axis is None else self.axis
        steps = np.diff(axis) if len(axis) > 1 else np.ones(1)
        # Rows of empty channels may be left out, and printed times are rounded.
        index = np.r_[0, np.cumsum(np.round(steps / np.median(steps)))].astype(np.int64)[
            : len(axis)
        ]
        step = (axis[-1] - axis[0]) / index[-1] if index[-1] else 1.0
        if np.abs(axis[0] + index * step - axis).max() > 0.25 * step:
            raise InputError(f"{path}: the channels or times should be evenly spaced")
        if index[-1] >= limits.SPECTRUM_CHANNELS:
            raise InputError(
                f"{path}: more than the limit of {limits.SPECTRUM_CHANNELS:,} channels"
            )
        if counts.min() < 0:
            raise InputError(f"{path}: a negative count; fit the raw spectrum, with its background")
        filled = np.zeros(index[-1] + 1)
        filled[index] = counts
        width_ns = self._width_ns(channel_ps, step, float(np.ptp(axis)))
        # A channel's number is that of its lower edge, whereas a time is that of its centre.
        are_numbers = (axis == np.round(axis)).all() and np.isclose(step, 1)
        start = axis[0] / step - (0.0 if are_numbers else 0.5)
        return Spectrum(filled, float(start * width_ns), float(width_ns))

    def _width_ns(self, channel_ps: float | None, step: float, length: float) -> float:
        of_axis_ns = step * TIMES[self.unit] if self.unit in TIMES else None
        stated_ns = self.width_ns or of_axis_ns
        if channel_ps:
            if stated_ns and not np.isclose(channel_ps, stated_ns * 1e3, rtol=1e-3):
                CHANNEL_WIDTH_OVERRIDDEN.warn(
                    f"{self.path} states {stated_ns * 1e3:g} ps per channel; using "
                    f"channel_ps={channel_ps:g}"
                )
            return channel_ps * 1e-3
        if stated_ns and of_axis_ns and not np.isclose(stated_ns, of_axis_ns, rtol=0.02):
            cause = (
                f"its header states {stated_ns * 1e3:g} ps per channel, but its times are "
                f"{of_axis_ns * 1e3:g} ps apart"
            )
        elif stated_ns:
            return stated_ns
        elif self.unit:
            cause = f"its axis is in {self.unit}, which is no unit of time that can be read"
        elif _SHORTEST_STEP_NS < step < 0.99 and length < _LONGEST_NS:
            return step
        else:
            cause = "the file does not state its channel width or the unit of its times"
        raise InputError(f"{self.path}: {cause}; give the width of one channel, as in channel_ps=5")
