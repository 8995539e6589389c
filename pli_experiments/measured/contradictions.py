"""Signs that events contradict the geometry or the units stated for them."""

from collections.abc import Iterator

import numpy as np

from pli_experiments.arrays import Floats
from pli_experiments.model.spectrum import peak_of
from pli_experiments.reconstruction.problem import Problem
from pli_experiments.reconstruction.scan import Scan

_FEW = 0.02  # of the events: what noise and scatter may explain
_ENOUGH = 2000  # events, below which none of these tests has power


def contradictions(problem: Problem) -> Iterator[str]:
    if len(problem.tau_ns) >= _ENOUGH:
        yield from _of_geometry(problem.scan)
        yield from _of_tof(problem.scan)
        yield from _of_tau(problem)
        yield from _of_window(problem)


def _of_geometry(scan: Scan) -> Iterator[str]:
    scanner, highest = scan.scanner, int(scan.channels.detector2.max())
    if highest < 0.97 * (scanner.detectors - 1):
        yield (
            f"no detector above {highest} has an event, but scanner.detectors={scanner.detectors}; "
            f"is it {highest + 1}?"
        )
    missing = np.average(np.diff(scan.matrix(1).indptr) == 0, weights=scan.counts)
    if missing > _FEW:
        yield (
            f"{missing:.0%} of the events lie off the grid; check grid.shape, grid.pixel_mm, "
            "scanner.diameter_mm and the unit of the TOF"
        )


def _of_tof(scan: Scan) -> Iterator[str]:
    """Along a direction, lines across it and TOF along it measure the same positions."""
    scanner, (detector1, detector2, tof_bin) = scan.scanner, scan.channels
    (x1, y1), (x2, y2) = scanner.positions_mm(detector1), scanner.positions_mm(detector2)
    angle = np.arctan2(y2 - y1, x2 - x1)
    along_mm = scanner.bin_centre_mm(tof_bin)
    across_mm = ((y1 + y2) * np.cos(angle) - (x1 + x2) * np.sin(angle)) / 2

    def mean(values: Floats) -> float:
        return float(np.average(values, weights=scan.counts))

    expected_mm = np.sqrt(mean(across_mm**2) + scanner.tof_sigma_mm**2 + scanner.bin_mm**2 / 12)
    if not 0.85 < (ratio := np.sqrt(mean(along_mm**2)) / expected_mm) < 1.15:
        yield (
            f"the TOF spreads {ratio:.2g} times as far as the lines and the CRT imply; check the "
            "unit of the TOF, that bin 0 is central, scanner.tof_bin_ps, scanner.crt_ps and "
            "scanner.diameter_mm"
        )
    by_tof = 2 * np.array([mean(along_mm * np.cos(angle)), mean(along_mm * np.sin(angle))])
    by_lines = 2 * np.array([-mean(across_mm * np.sin(angle)), mean(across_mm * np.cos(angle))])
    noise_mm = 5 * expected_mm * np.sqrt(2 / len(scan.tau_ns))
    if by_tof @ by_lines < 0 and np.linalg.norm(by_tof - by_lines) > 2 * noise_mm:
        yield "the TOF puts the activity opposite to where the lines do; its sign should be t1 − t2"


def _of_tau(problem: Problem) -> Iterator[str]:
    tau_ns, model = problem.tau_ns, problem.model
    peak_ns, (lower_ns, upper_ns) = peak_of(tau_ns), np.percentile(tau_ns, [25, 75])
    if not 0.05 < upper_ns - lower_ns < 100:
        yield f"the middle half of τ spans {upper_ns - lower_ns:.3g} ns; is its unit really ns?"
    elif not -0.15 < peak_ns < 0.4 + 3 * problem.scan.scanner.tau_sigma_ns("measured"):
        yield (
            f"τ peaks at {peak_ns:.2f} ns and should just above 0; give model.offset_ns, or a "
            "calibration from pli spectrum"
        )
    early = np.mean(tau_ns < peak_ns - 3)
    if early > _FEW / 2 and not (model.randoms_window_ns or model.randoms_per_ns):
        yield (
            f"{early:.0%} of the events come over 3 ns before the peak, as randoms do; give "
            "model.randoms_window_ns, or a calibration from pli spectrum"
        )


def _of_window(problem: Problem) -> Iterator[str]:
    """A cut that was made before the data got here biases the fit unless the window says so."""
    if window_ns := problem.model.window_ns:
        first_ns, last_ns = np.clip([problem.tau_ns.min(), problem.tau_ns.max()], *window_ns)
        edges_ns = np.array([window_ns[0], first_ns, last_ns, window_ns[1]])
        mass, _ = problem.lifetime.bin_mass(edges_ns, np.array([problem.pooled_rate_per_ns]))
        if len(problem.tau_ns) * (mass[0] + mass[2]).item() > 30 * mass.sum():
            yield (
                f"τ only runs from {first_ns:.3g} to {last_ns:.3g} ns, although the model expects "
                "events beyond; if the data were cut there, give those bounds as model.window_ns"
            )
