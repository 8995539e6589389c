"""A corrected torso with its regions and tiles, beside the last release, which has no tiles."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

from benchmarks.common import Row
from benchmarks.processes import measure
from benchmarks.release import both_versions, compared

_ROUNDS = 2
_RECONSTRUCT = (
    "reconstruct input={0}.npz n_jobs=2 regions_file={0}_truth/regions.nii.gz "
    "attenuation_file={0}_truth/attenuation_per_mm.nii.gz"
)


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder, both_versions() as checkouts:
        for name, duration_s in {"short": 8, "scan": 56}.items():
            keys = f"acquisition.duration_s={duration_s} truth=true output={name}.npz"
            # Both versions read the files of the older one.
            measure(folder, f"simulate experiment=torso {keys}", checkout=checkouts["then"])
        for checkout in checkouts.values():  # compiles
            measure(folder, _RECONSTRUCT.format("short"), checkout=checkout)
        rounds = [
            [measure(folder, _RECONSTRUCT.format("scan"), checkout=c) for c in checkouts.values()]
            for _ in range(_ROUNDS)
        ]
    yield from compared("A torso of 1.6e7 triples", rounds, 0.5, most_mb=3000)
