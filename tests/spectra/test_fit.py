import json
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from scipy import stats

from pli_experiments.model.spectrum import Spectrum
from pli_experiments.spectra.fit import fit_spectrum
from pli_experiments.spectra.settings import SpectrumModel

PUBLIC = ROOT.parent / "shared" / "spectra"
LIFETIMES, INTENSITIES = [0.15, 0.45, 2.2], [0.3, 0.45, 0.25]


def drawn(seed, counts=3e6):
    edges, sigma = np.arange(601) * 0.04, 0.25 / 2.35482
    cdfs = [stats.exponnorm(ns / sigma, 2.0, sigma).cdf(edges) for ns in LIFETIMES]
    expected = counts * np.diff(np.dot(INTENSITIES, cdfs)) + 20
    return Spectrum(np.random.default_rng(seed).poisson(expected).astype(float), 0, 0.04)


def test_estimates_scatter_about_the_truth_as_their_errors_say():
    fits = [fit_spectrum(drawn(seed), SpectrumModel()) for seed in range(16)]
    truth = [*LIFETIMES, *INTENSITIES, 0.25, 2.0, 20, 3e6]
    scores = np.array([(fit.values.flat()[:10] - truth) / fit.errors.flat()[:10] for fit in fits])
    assert np.abs(scores).max() < 4
    assert np.sqrt(np.mean(scores**2)) == pytest.approx(1, abs=0.3)
    assert stats.kstest([fit.p_value for fit in fits], "uniform").pvalue > 1e-3


@pytest.mark.parametrize("intensities", [(0.3, None, None), (0.3, None, 0.25), (0.3, 0.45, 0.25)])
def test_fixed_parameters_stay_and_have_no_error(intensities):
    fit = fit_spectrum(drawn(0), SpectrumModel(3, (0.15, None, None), intensities, 0.25, 2.0, 20))
    assert fit.values.flat()[[0, 3, 6, 7, 8]].tolist() == [0.15, 0.3, 0.25, 2.0, 20]
    assert not fit.errors.flat()[[0, 3, 6, 7, 8]].any()
    np.testing.assert_allclose(fit.values.lifetimes_ns, LIFETIMES, rtol=0.01)
    assert fit.values.intensities.sum() == pytest.approx(1)


def test_too_few_components_fit_poorly():
    assert fit_spectrum(drawn(0), SpectrumModel(2)).p_value < 1e-6


def test_padding_and_gates_do_not_enter_the_fit():
    counts = np.r_[np.zeros(500), drawn(0).counts, np.zeros(3000)]
    counts[900:950] = 0
    fit = fit_spectrum(Spectrum(counts, -20, 0.04), SpectrumModel())
    assert fit.values.background == pytest.approx(20, rel=0.05)
    assert fit.p_value > 1e-3


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public spectra are not part of the project")
@pytest.mark.parametrize(
    ("name", "words", "lifetimes_ns", "is_poor"),
    [
        ("dquickltfit_5ps.dat", ["channel_ps=5"], [0.1599, 0.3868, 3.603], None),
        ("pascual_50ps.dat", [], [0.140, 0.405, 1.995], False),
        ("jpet_tools_1.84ns.txt", [], [1.80], True),
    ],
)
def test_public_spectra(pli, name, words, lifetimes_ns, is_poor):
    outcome = pli("spectrum", f"input={PUBLIC / name}", "output_dir=out", *words)
    fit = json.loads(Path("out/fit.json").read_text())
    np.testing.assert_allclose(fit["lifetimes_ns"][-len(lifetimes_ns) :], lifetimes_ns, rtol=0.01)
    assert is_poor in (None, "the fit is poor" in outcome.err)
