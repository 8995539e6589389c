"""How `pli reconstruct` of a volume grows with the events and with the voxels."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

from benchmarks.common import Row
from benchmarks.processes import measure

_FINE = "grid.shape=[65,86,99] grid.pixel_mm=1.857"  # the same space in ten times the voxels


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        for events in ("1e6", "1e7"):
            measure(
                folder, f"simulate experiment=nema acquisition.events={events} output={events}.npz"
            )
        usual = measure(folder, "reconstruct n_jobs=2 input=1e6.npz")
        for what, words in {"events": "input=1e7.npz", "voxels": f"input=1e6.npz {_FINE}"}.items():
            cost = measure(folder, f"reconstruct n_jobs=2 {words}")
            slower, larger = cost.units / usual.units, cost.peak_mb / usual.peak_mb
            yield Row(f"3D, ten times the {what}: time", f"{slower:.1f} ×", "11 ×", slower <= 11)
            yield Row("  and memory", f"{larger:.1f} ×", "11 ×", larger <= 11, cost.peak_mb)
