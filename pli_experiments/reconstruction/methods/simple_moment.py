"""Implement SIMPLE-Moment (doi:10.1088/1361-6560/ad9543), after its formula and not its code."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import comb, logit

from pli_experiments.arrays import Floats
from pli_experiments.model.delays.lifetime import DelayDensity
from pli_experiments.reconstruction.cross_validation import held_out_parts
from pli_experiments.reconstruction.joint.strengths import held_out_score
from pli_experiments.reconstruction.methods.helpers.em_images import FromEmImages, Weight
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.support import on_support
from pli_experiments.reconstruction.tissue.parameters import Parameter
from pli_experiments.reconstruction.tissue.problem import TissueProblem
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Positive

_CUTS_NS = (7.0, 11.0, 16.0)
_LIFETIMES_NS = np.geomspace(0.7, 8, 200)


class CutSpectra(NamedTuple):
    """The spectra of single populations between two delays. `short_ns` has the longest first."""

    rise_ns: float
    cut_ns: float
    sigma_ns: float
    short_ns: tuple[float, ...]

    def moments(self, lifetimes_ns: Floats, highest: int) -> Floats:
        """Return the moments from the zeroth on, as `[moment, lifetime]`."""
        edges_ns = np.linspace(self.rise_ns, self.cut_ns, 600)
        mass, _ = DelayDensity(self.sigma_ns).bin_mass(edges_ns, 1 / lifetimes_ns)
        return ((edges_ns[1:] + edges_ns[:-1]) / 2) ** np.arange(highest + 1)[:, None] @ mass


@lru_cache(maxsize=1)  # every filter and number of iterations that is tried needs the same table
def _of_ortho(spectra: CutSpectra, highest: int) -> Floats:
    return spectra.moments(_LIFETIMES_NS, highest)


@settings
class SimpleMoment(FromEmImages):
    """Estimate the o-Ps lifetime from OS-EM images of the first three moments m of the delay.

    With G1 = m1, G2 = (m2 − σ²)/2, G3 = (m3 − 3σ²m1)/6 and the short lifetimes a and b, it is

        (G3 − (a + b)·G2 + ab·G1) / (G2 − (a + b)·G1 + ab).

    The random prompt gammas are taken from an image of the early delays. Late delays add much
    noise, so they are cut off. The result is corrected for that cut.

    Parameters
    ----------
    iterations : int or None
        The number of OS-EM iterations. With None, a held-out fifth of the events chooses it.
    fwhm_mm : float or None, in mm
        The FWHM of the Gaussian that smooths the images. With None, the held-out events choose it.
    subsets : int
        The number of ordered subsets of OS-EM.
    rays : int
        The number of rays across each detector of a 2D ring, in the place of `model.rays`.
    support_fraction : float
        A pixel gets no lifetime if its estimated activity is below this fraction of the object's
        mean.
    cut_ns : float or None, in ns
        The longest delay that enters the moments. With None, held-out events choose among 7, 11 and
        16 ns.
    """

    widest_pixels: ClassVar[float] = np.inf  # higher moments are far noisier than a mean
    moments: ClassVar[int] = 3

    cut_ns: Positive | None = None

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        """Yield the one result, with the settings that held-out events chose."""
        problem = on_support(problem, self.rays, self.support_fraction)
        tissue = TissueProblem(problem)
        score = held_out_score(tissue, held_out_parts(problem, 5)[0])
        scored = []
        for cut_ns in [self.cut_ns] if self.cut_ns else _CUTS_NS:
            scored.append(replace(self, cut_ns=cut_ns).best_settings(problem, score))
        _, method = max(scored, key=lambda pair: pair[0])
        tuned = {key: getattr(method, key) for key in ("iterations", "fwhm_mm", "cut_ns")}
        yield replace(
            tissue.iterate(method.estimate_once(problem), tuned), activity=problem.activity
        )

    def weights(self, problem: Problem) -> list[Weight]:
        """Return the weights of the images: each power of the delay, and the early delays."""
        early_ns, rise_ns, cut_ns = self._bounds_ns(problem)

        def power(n: int) -> Weight:
            # EM needs weights that are not negative, so powers are of the time since the rise.
            return lambda t: ((t > rise_ns) & (t < cut_ns)) * (t - rise_ns).astype(float) ** n

        early = [lambda t: (t > early_ns) & (t <= rise_ns)] if problem.model.has_randoms else []
        return [*map(power, range(self.moments + 1)), *early]

    def estimate(self, problem: Problem, values: Floats) -> Floats:
        """Return a table of the tissue model's parameters."""
        tissue, (early_ns, rise_ns, cut_ns) = TissueProblem(problem), self._bounds_ns(problem)
        flat, powers = np.zeros(values.shape[1]), np.arange(self.moments + 1)
        if problem.model.has_randoms:
            flat = (
                values[-1] / (rise_ns - early_ns)
                if rise_ns - early_ns > 1
                else values[0] * self._flat_share(problem)
            )
        of_randoms = (cut_ns - rise_ns) ** (powers + 1) / (powers + 1)
        sums = values[: len(powers)] - np.outer(of_randoms, flat)
        shift = comb(powers[:, None], powers) * rise_ns ** np.maximum(powers[:, None] - powers, 0)
        trues = np.maximum(sums[0], 1e-30)
        short_ns = tuple(1 / (each.rate_per_ns or 1) for each in tissue.spectra.short)
        spectra = CutSpectra(rise_ns, cut_ns, tissue.spectra.sigma_ns, short_ns)
        lifetime_ns, intensity = self.solved(spectra, shift @ sums / trues)
        parameters = np.tile(tissue.start, (len(trues), 1))
        parameters[:, Parameter.LIFETIME] = np.log(lifetime_ns)
        if tissue.free[Parameter.INTENSITY]:
            parameters[:, Parameter.INTENSITY] = logit(intensity.clip(0.01, 0.99))
        if tissue.free[Parameter.RANDOMS]:
            parameters[:, Parameter.RANDOMS] = np.log(np.maximum(flat / trues, 1e-7))
        return parameters

    def solved(self, spectra: CutSpectra, moments: Floats) -> tuple[Floats, Floats]:
        """Return the o-Ps lifetimes in ns and intensities that give these `[moment, pixel]`."""
        top, bottom = self.formula(spectra, moments)
        pure = _of_ortho(spectra, self.moments)
        pure_top, pure_bottom = self.formula(spectra, pure + self.with_each_decay(spectra))
        # Near the lifetime of direct annihilation the formula may turn back, or have a pole.
        ratio = pure_top / pure_bottom
        first = np.flatnonzero(np.diff(ratio) <= 0).max(initial=-1) + 1
        lifetime_ns = np.interp(
            top / np.maximum(bottom, 1e-9), ratio[first:], _LIFETIMES_NS[first:]
        )
        seen = bottom / np.interp(lifetime_ns, _LIFETIMES_NS, pure_bottom)
        lost = 1 - np.interp(lifetime_ns, _LIFETIMES_NS, pure[0])
        return lifetime_ns, seen / (1 + seen * lost).clip(min=1)

    def formula(self, spectra: CutSpectra, moments: Floats) -> tuple[Floats, Floats]:
        """Return its numerator and denominator. A short lifetime that the model lacks is 0."""
        a, b = [*spectra.short_ns[:1], *spectra.short_ns[1:][-1:], 0.0, 0.0][:2]
        (m0, m1, m2, m3), variance = moments, spectra.sigma_ns**2
        g2, g3 = (m2 - variance * m0) / 2, (m3 - 3 * variance * m1) / 6
        return g3 - (a + b) * g2 + a * b * m1, g2 - (a + b) * m1 + a * b * m0

    def with_each_decay(self, spectra: CutSpectra) -> Floats:
        """Return the moments of what the formula takes to come with each decay of o-Ps."""
        return np.zeros((self.moments + 1, 1))

    def _bounds_ns(self, problem: Problem) -> tuple[float, float, float]:
        """Where the early delays begin, where the rise does, and the cut."""
        low_ns, high_ns = problem.window[:2]
        rise_ns = max(low_ns, -5 * problem.lifetime.sigma_ns)
        bounds_ns = np.array([low_ns, rise_ns, min(high_ns, self.cut_ns or np.inf)])
        return tuple(problem.snapped(bounds_ns).tolist())

    def _flat_share(self, problem: Problem) -> float:
        """Randoms per ns and event, from the model, for a window without early delays."""
        _, rise_ns, cut_ns = self._bounds_ns(problem)
        flat_per_ns = problem.lifetime.flat_per_ns
        return flat_per_ns / (1 + flat_per_ns * (cut_ns - rise_ns))
