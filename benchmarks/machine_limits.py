"""How near the 3D projector comes to what one core of this machine can do."""

from collections.abc import Iterator

import numba
import numpy as np

from benchmarks.common import Row, bandwidth_per_s, fastest_s
from pli_experiments.arrays import Floats
from pli_experiments.reconstruction.projectors.tracing import joseph
from pli_experiments.reconstruction.projectors.tracing.lines import LineMatrix
from pli_experiments.simd import load, store

_REPEATS, _LANES = 20_000, 64  # eight registers of AVX2 fill its pipelines; LLVM needs a power of 2
_OPERATIONS_PER_SQUARE = 49  # 33 for its place and weights, and 8 each to gather and to scatter


@numba.njit(fastmath={"contract"})
def _multiply_and_add(values: Floats, repeats: int) -> None:
    vector = load(values, 0, _LANES)
    for _ in range(repeats):
        vector = vector * 0.5 + 1
    store(values, 0, vector)


@numba.njit(_nrt=False)
def _only_voxels(batch: joseph.Batch, image: Floats, ratios: Floats) -> None:
    for _ in range(_REPEATS):
        joseph.gather(batch, joseph.BATCH, image)
        joseph.scatter(batch, joseph.BATCH, ratios)


def limit_rows(projector: LineMatrix, image: Floats) -> Iterator[Row]:
    events, (lattice, batch, lines) = (
        np.arange(len(projector.lines), dtype=np.int32),
        projector.tracer(),
    )
    squares = 0
    for start in np.linspace(0, len(events) - joseph.BATCH, 2000).astype(int):
        joseph.trace(lattice, batch, lines, events[start:])
        squares += joseph.LANES * batch.starts[-1] / joseph.BATCH / 2000
    bordered, values = (
        (projector.bordered(image), projector.bordered()),
        np.ones(_LANES, np.float32),
    )
    shares = []
    for _ in range(5):
        event_s = fastest_s(lambda: projector.data_term(events, None, image), 2) / len(events)
        peak_per_s = 2 * _LANES * 1e7 / fastest_s(lambda: _multiply_and_add(values, 10**7), 3)
        square_s = (
            fastest_s(lambda: _only_voxels(batch, *bordered), 3)
            / _REPEATS
            / (joseph.LANES * batch.starts[-1])
        )
        streamed_s = (lines[0].nbytes + events.itemsize) / bandwidth_per_s()
        floors_s = streamed_s, _OPERATIONS_PER_SQUARE * squares / peak_per_s, squares * square_s
        shares.append(np.divide(floors_s, event_s))
    names = (
        "streaming the events at full bandwidth",
        "its arithmetic at the core's peak",
        "its voxels' loads and stores, from the cache",
    )
    for name, share in zip(names, np.median(shares, axis=0), strict=True):
        yield Row(f"Of our time: {name}", f"{share:.0%}")
