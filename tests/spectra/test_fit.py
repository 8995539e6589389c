import json
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from scipy import stats

import pli_experiments
from pli_experiments.measured.calibration import with_calibration
from pli_experiments.model.delays.spectrum import Spectrum
from pli_experiments.reconstruction.settings import FitModel
from pli_experiments.spectra.fit import fit_spectrum
from pli_experiments.spectra.settings import SpectrumSettings

PUBLIC = ROOT.parent / "shared" / "spectra"
LIFETIMES, INTENSITIES = [0.15, 0.45, 2.2], [0.3, 0.45, 0.25]


def drawn(seed, counts=3e6):
    edges, sigma = np.arange(601) * 0.04, 0.25 / 2.35482
    cdfs = [stats.exponnorm(ns / sigma, 2.0, sigma).cdf(edges) for ns in LIFETIMES]
    expected = counts * np.diff(np.dot(INTENSITIES, cdfs)) + 20
    return Spectrum(np.random.default_rng(seed).poisson(expected).astype(float), 0, 0.04)


def test_estimates_scatter_about_the_truth_as_their_errors_say():
    fits = [fit_spectrum(drawn(seed), SpectrumSettings()) for seed in range(16)]
    truth = [*LIFETIMES, *INTENSITIES, 0.25, 2.0, 20, 3e6]
    scores = np.array([(fit.values.flat()[:10] - truth) / fit.errors.flat()[:10] for fit in fits])
    assert np.abs(scores).max() < 4
    assert np.sqrt(np.mean(scores**2)) == pytest.approx(1, abs=0.3)
    assert stats.kstest([fit.p_value for fit in fits], "uniform").pvalue > 1e-3


@pytest.mark.parametrize("intensities", [(0.3, None, None), (0.3, None, 0.25), (0.3, 0.45, 0.25)])
def test_fixed_parameters_stay_and_have_no_error(intensities):
    fit = fit_spectrum(
        drawn(0), SpectrumSettings(3, (0.15, None, None), intensities, 0.25, 2.0, 20)
    )
    assert fit.values.flat()[[0, 3, 6, 7, 8]].tolist() == [0.15, 0.3, 0.25, 2.0, 20]
    assert not fit.errors.flat()[[0, 3, 6, 7, 8]].any()
    np.testing.assert_allclose(fit.values.lifetimes_ns, LIFETIMES, rtol=0.01)
    assert fit.values.intensities.sum() == pytest.approx(1)


def test_too_few_components_fit_poorly():
    assert fit_spectrum(drawn(0), SpectrumSettings(2)).p_value < 1e-6


def test_padding_and_gates_do_not_enter_the_fit():
    counts = np.r_[np.zeros(500), drawn(0).counts, np.zeros(3000)]
    counts[900:950] = 0
    fit = fit_spectrum(Spectrum(counts, -20, 0.04), SpectrumSettings())
    assert fit.values.background == pytest.approx(20, rel=0.05)
    assert fit.p_value > 1e-3


def with_two_gaussians_and_a_source():
    edges, shares = np.arange(401) * 0.03, [*0.85 * np.array([0.7, 0.3]), 0.15]
    cdf = sum(
        weight
        * share
        * stats.exponnorm(ns / (fwhm / 2.35482), 2 + shift, fwhm / 2.35482).cdf(edges)
        for weight, fwhm, shift in ((0.8, 0.22, 0), (0.2, 0.4, 0.05))
        for ns, share in zip((0.2, 1.8, 0.382), shares, strict=True)
    )
    return np.random.default_rng(0).poisson(5e6 * np.diff(cdf) + 30)


@pytest.mark.usefixtures("no_figures")
def test_two_gaussians_and_a_source_correction(pli):
    counts, words = with_two_gaussians_and_a_source(), ["components=2", "channel_ps=30"]
    words += ["source_lifetimes_ns=[0.382]", "source_intensities=[0.15]"]
    with pytest.warns(UserWarning, match="shape of the peak, so try gaussians=2"):
        pli_experiments.fit_spectrum(counts, *words)
    result = pli_experiments.fit_spectrum(counts, *words, gaussians=2)
    truth = {"lifetimes_ns": [0.2, 1.8], "intensities": [0.7, 0.3], "offset_ns": 2.01}
    truth |= {
        "gaussian_fwhm_ns": [0.22, 0.4],
        "gaussian_weights": [0.8, 0.2],
        "gaussian_shifts_ns": [0, 0.05],
    }
    for key, value in truth.items():
        errors = np.array(result.fit["standard_errors"][key])
        assert np.all(
            (np.abs(np.subtract(result.fit[key], value)) <= 4 * errors) & (errors < 0.02)
        ), key
    with pytest.warns(UserWarning, match="cannot carry") as caught:
        model = with_calibration(FitModel(), result.folder, set(), "")
    assert (len(caught), len(model.populations)) == (2, 2)
    assert model.sigma_ns == pytest.approx(
        np.sqrt((0.8 * 0.22**2 + 0.2 * 0.4**2) / 2.35482**2 + 0.16 * 0.05**2), rel=0.01
    )


CHANNEL = np.arange(600)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("change", "cause", "is_mended"),
    [
        (lambda c: c[::-1], "start and stop are swapped", True),
        (lambda c: np.r_[c, 9e4, np.zeros(40)], "overflow", True),
        (lambda c: np.r_[86400, 86410, c], "overflow", True),
        (lambda c: c + np.roll(c, 300) // 100, "second peak at 14", False),
        (lambda c: c.clip(max=65535), "clipped at 65535", False),
        (lambda c: np.round(c * (1 + 0.05 * (-1) ** CHANNEL)), "odd and even", False),
        (lambda c: 10 * c, "scaled", False),
        (lambda c: c + (30 - CHANNEL).clip(min=0) * 4, "before the peak is not flat", False),
        (lambda c: c[54:], "begins after its rising edge", False),
    ],
)
def test_a_fault_that_shows_is_named(pli, change, cause, is_mended):
    np.savetxt("x.txt", change(drawn(0).counts), "%d")
    assert cause in pli("spectrum", "input=x.txt", "channel_ps=40", "output_dir=out").err
    if is_mended:
        fit = json.loads(Path("out/fit.json").read_text())
        clean = fit_spectrum(drawn(0), SpectrumSettings()).values.lifetimes_ns
        np.testing.assert_allclose(fit["lifetimes_ns"], clean, rtol=1e-3)


def test_flat_counts_have_no_fit(pli):
    np.savetxt("x.txt", np.random.default_rng(0).poisson(50, 4000), "%d")
    assert "no peak" in pli("spectrum", "input=x.txt", "channel_ps=40", status=2).err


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
