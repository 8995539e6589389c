"""The contrast that each method predicts for a lesion, against what simulated lesions keep."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.common import Row
from pli_experiments.config.compose import composer
from pli_experiments.files.crystals import detectors_of
from pli_experiments.model.grid import Grid
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.reconstruction.methods.joint import Joint
from pli_experiments.reconstruction.methods.joint_guided import JointGuided
from pli_experiments.reconstruction.methods.penalized import Penalized
from pli_experiments.reconstruction.penalties.kept_contrast import DIFFERENCE
from pli_experiments.reconstruction.problem import Method
from pli_experiments.reconstruction.settings import OsEm
from pli_experiments.study.jobs import compose_jobs
from pli_experiments.study.replicate import Replicate

_SEED, _SCANS = 34, 2
_SMOOTH = "relative_difference"
_OF_TISSUE = {
    "joint": [Joint(beta, 5, 5) for beta in (0.5, 1.5)],
    "joint, relative difference": [Joint(beta, 300, 300, penalty=_SMOOTH) for beta in (15, 60)],
    "joint_guided": [JointGuided(beta, 5, 5, guidance=True) for beta in (1.5,)],
}
_TISSUE = ["acquisition=tissue", "model=auto"]
_OPS = ["acquisition=measured", "model=measured"]
_STUDIES = [
    ("2D", [*_TISSUE, "acquisition.events=2e6"], _OF_TISSUE),
    ("2D", [*_OPS, "acquisition.events=2e5"], {"penalized": [Penalized(0.5), Penalized(2)]}),
    ("3D", [*_TISSUE, "acquisition.events=4e6"], _OF_TISSUE),
    ("3D", [*_OPS, "acquisition.events=4e5"], {"penalized": [Penalized(0.15), Penalized(0.5)]}),
]
_FLAT = {"cylinder": "ellipse", "sphere": "disc"}


def rows() -> Iterator[Row]:
    for axes, words, methods in _STUDIES:
        scans = list(_scans(words, is_flat=axes == "2D"))
        for name, settings in methods.items():
            pairs = np.concatenate([_predicted_and_kept(each, scans) for each in settings])
            errors = 100 * (pairs[:, 0] - pairs[:, 1])
            what = f"{axes} {name}: predicted less kept, mean and worst"
            worst = errors[np.abs(errors).argmax()]
            yield Row(what, f"{errors.mean():+.0f}, {worst:+.0f}%")


def _scans(words: list[str], is_flat: bool) -> Iterator[tuple]:
    """Yield the problems of phantom=lesions, or of its middle slice in the paper's ring."""
    with composer([]) as configs:
        (volume,) = compose_jobs(
            configs, configs.axes(["phantom=lesions", "scanner=quadra", *words])
        )
        (ring,) = compose_jobs(configs, configs.axes(words))
    config, phantom = volume.config, volume.phantom
    if is_flat:
        shapes = [_flat(shape) for shape in config.phantom.shapes]
        config, phantom = ring.config, draw(shapes, Grid((46, 76), 4.0), 2)
    for number in range(_SCANS):
        scan = Replicate(phantom, detectors_of(config.scanner), config.acquisition, _SEED, number)
        events, _ = scan.simulated(threads=2)
        yield scan.problem(events, 2, config.model, OsEm(), config.corrections), phantom.regions


def _flat(shape: Shape) -> Shape:
    return replace(shape, kind=_FLAT[shape.kind], length_mm=None, centre_mm=shape.centre_mm[:2])


def _predicted_and_kept(method: Method, scans: list[tuple]) -> np.ndarray:
    """Return both for each lesion, as means over the scans."""
    found = []
    for problem, regions in scans:
        result = next(method.iterates(problem))
        logs = np.log(result.rate_per_ns)
        predicted = {
            f"{'even' if row['uptake'] == 1 else 'hot'}_{row['diameter_mm']}": row["kept"]
            for row in result.kept_contrast
        }
        body = np.nanmedian(logs[regions["body"]])
        found.append(
            [
                (predicted[name], (np.nanmean(logs[region]) - body) / -np.log(1 - DIFFERENCE))
                for name, region in regions.items()
                if name != "body"
            ]
        )
    return np.mean(found, axis=0)
