"""1e8 triples of a whole body on 128 × 128 × 256 voxels, with the defaults."""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import Row
from benchmarks.processes import measure
from pli_experiments.config.file_jobs import file_jobs
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import ReconstructConfig
from pli_experiments.machine import memory_bytes
from pli_experiments.measured.inputs import read_inputs
from pli_experiments.measured.scan_file import load_scan

# Without attenuation, which would only make the simulation ten times as long.
_BODY = """
grid: {shape: [256, 128, 128], pixel_mm: 4}
shapes:
  - {kind: cylinder, semi_axes_mm: [200, 150], length_mm: 900, activity: 1, rate_per_ns: 0.5}
  - {kind: sphere, radius_mm: 60, centre_mm: [80, 0, 100], activity: 4, rate_per_ns: 0.385}
"""


def rows() -> Iterator[Row]:
    what = "1e8 triples on 128 × 128 × 256 voxels, two cores"
    if memory_bytes() < 14e9:
        yield Row(f"{what}: needs 14 GB", "")
        return
    with TemporaryDirectory() as folder:
        Path(folder, "phantom").mkdir()
        Path(folder, "phantom/body.yaml").write_text(_BODY, "utf-8")
        scan = "experiment=nema phantom=body acquisition.events=1e8"
        measure(folder, f"simulate -cd . {scan} output=triples.npz")
        cost = measure(folder, "reconstruct input=triples.npz n_jobs=2")
        serial_s = _serial_loading_s(Path(folder, "triples.npz"))
    yield Row(what, f"{cost.units / 60:.0f} min", "12000 MB", cost.peak_mb < 12_000, cost.peak_mb)
    share = serial_s / cost.units
    what = "Of that on one core alone: reading, sorting, the model"
    yield Row(what, f"{share:.1%}", "4%", share <= 0.04)


def _serial_loading_s(path: Path) -> float:
    """Return for how long one of two cores is idle while the scan is loaded."""
    invocation = Invocation([f"input={path}", "n_jobs=2"], False, [], "")
    (job,) = file_jobs("reconstruct", ReconstructConfig, invocation)
    inputs = read_inputs(job.config, invocation, str)
    started_s, busy_s = time.perf_counter(), time.process_time()
    load_scan(inputs)
    return 2 * (time.perf_counter() - started_s) - (time.process_time() - busy_s)
