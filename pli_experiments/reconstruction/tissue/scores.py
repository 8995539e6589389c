"""Compute one evaluation of the joint likelihood: its gradient, and a bound on its curvature."""

from typing import NamedTuple

import numpy as np

from pli_experiments.arrays import Floats, Integers
from pli_experiments.compiled import bare_kernel
from pli_experiments.reconstruction.forward_model import BINS, BinnedEvents
from pli_experiments.reconstruction.tissue.parameters import COUNT, IMAGES, Parameter
from pli_experiments.reconstruction.tissue.problem import TissueProblem
from pli_experiments.reconstruction.tissue.spectra import Tables, fill_shares, score, spectrum
from pli_experiments.simd import load, store
from pli_experiments.threads import even_slices, in_threads

_BLOCKS, _FEWEST_PIXELS = 16, 1000  # of a block


class Scores(NamedTuple):
    """The parameters are those that have images, then logit w, the calibration, and the tie.

    `gradient` is `[pixel, image]`, and `information` is `[pixel, image, parameter]`. The
    totals are over all pixels, and by all parameters.
    """

    gradient: Floats
    information: Floats
    total_gradient: Floats
    total_information: Floats


def emitted_by_bin(
    tissue: TissueProblem, events: BinnedEvents, parameters: Floats, threads: int
) -> Floats:
    """Return each voxel's expected events per delay bin, as `[voxel, bin]`, in the memory order
    that `events` projects fastest.
    """
    tables, scales = tissue.spectra.tables(parameters), tissue.emitted(parameters)
    return _emitted(events, parameters, tables, scales, threads)


def _emitted(
    events: BinnedEvents, parameters: Floats, tables: Tables, scales: Floats, threads: int
) -> Floats:
    emitted, parts = np.empty((len(parameters), BINS), np.float32, events.order), _parts(parameters)
    in_threads(
        lambda n: fill_shares(
            parameters[parts[n]], tables, scales[parts[n]], emitted[parts[n]], np.empty((1, BINS))
        ),
        len(parts),
        threads,
    )
    return emitted


def evaluate(
    tissue: TissueProblem, events: BinnedEvents, parameters: Floats, tie: float, threads: int
) -> Scores:
    """Return the scores at a table of parameters. `tie` is the slope of logit w against logit I."""
    tables, scales = tissue.spectra.tables(parameters), tissue.emitted(parameters)
    ratios = events.ratios(_emitted(events, parameters, tables, scales, threads))
    imaged, parts = np.flatnonzero(tissue.free[IMAGES]), _parts(parameters)
    order = np.r_[imaged, Parameter.PARA : COUNT, Parameter.PARA]
    gradient = np.empty((len(parameters), len(imaged)), np.float32)
    information = np.empty((*gradient.shape, len(order)), np.float32)

    def block(n: int) -> Scores:
        part, size = parts[n], len(order)
        own = Scores(gradient[part], information[part], np.zeros(size), np.zeros((size, size)))
        work = np.empty((2 + COUNT, BINS)), np.empty(COUNT), np.empty((COUNT, COUNT))
        chain = order, tie, float(tissue.start[Parameter.INTENSITY])
        _add_scores(parameters[part], tables, scales[part], ratios[part], chain, own, work)
        return own

    *_, gradients, informations = zip(*in_threads(block, len(parts), threads), strict=True)
    return Scores(gradient, information, np.sum(gradients, axis=0), np.sum(informations, axis=0))


def _parts(parameters: Floats) -> list[slice]:
    return even_slices(len(parameters), min(len(parameters) // _FEWEST_PIXELS + 1, _BLOCKS))


@bare_kernel
def _add_scores(
    parameters: Floats,
    tables: Tables,
    scales: Floats,
    ratios: Floats,
    chain: tuple[Integers, float, float],
    scores: Scores,
    work: tuple[Floats, Floats, Floats],
) -> None:
    """Each pixel's histogram is its share of the events, as EM gives it."""
    (order, tie, usual_intensity), (rows, gradient, information) = chain, work
    intensity, para, last = 1 + Parameter.INTENSITY.value, 1 + Parameter.PARA.value, len(order) - 1
    for j in range(len(parameters)):
        spectrum(parameters[j], tables, rows)
        for k in range(BINS):
            rows[1 + COUNT, k] = scales[j] * ratios[j, k]
        # The chain rule through logit w, which depends on the intensity and on the tie.
        store(rows, intensity, load(rows, intensity, BINS) + tie * load(rows, para, BINS))
        score(rows, load(rows, 0, BINS) * load(rows, 1 + COUNT, BINS), gradient, information)
        excess = parameters[j, Parameter.INTENSITY.value] - usual_intensity
        for m in range(len(order)):
            row, factor = np.uint64(order[m]), excess if m == last else 1.0
            scores.total_gradient[m] += factor * gradient[row]
            for n in range(len(order)):
                value = (
                    information[row, np.uint64(order[n])] * factor * (excess if n == last else 1.0)
                )
                scores.total_information[m, n] += value
                if m < scores.gradient.shape[1]:
                    scores.gradient[j, m], scores.information[j, m, n] = gradient[row], value
