"""Scans by dose against closed forms, and against pairing a stream of singles."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, manifest, metrics, write
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import pli_experiments
from pli_experiments.model.acquisition import ORIGINS, Acquisition, Physics
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.grid import Grid
from pli_experiments.model.isotope import Isotope
from pli_experiments.model.scanner import Scanner
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.reconstruction.projectors.tracing.sensitivity import detection_probabilities
from pli_experiments.simulation import crystal_response
from pli_experiments.simulation.clusters import Pattern
from pli_experiments.simulation.detection import simulate, singles_of
from pli_experiments.simulation.forecast import forecast
from pli_experiments.simulation.source import Source

IDEAL = Scanner(diameter_mm=2 * 512 / np.pi, length_mm=256, crt_ps=200)  # without gaps
REAL = replace(IDEAL, crystal_material="lso", crystal_depth_mm=20, readout_efficiency=0.9)
SEEN = 128 / np.hypot(128, 512 / np.pi)  # the share of all directions, from the centre
GRID = Grid((21, 21, 21), 4.0)
POINT = Shape("sphere", radius_mm=0.5, activity=1, lifetime_ns=2, region="spot")
WATER = Shape("sphere", radius_mm=40, attenuation_per_mm=0.01)
SMALL = ["experiment=nema", "phantom=inserts", "grid.shape=[11,18,21]", "grid.pixel_mm=10"]
pytestmark = pytest.mark.usefixtures("no_figures")


def isotope(name):
    return Isotope(**yaml.safe_load((ROOT / f"conf/isotope/{name}.yaml").read_text("utf-8")))


def by_dose(source, activity_mbq, duration_s, **physics):
    own = {"prompt_energy_kev": source.prompt_energy_kev, **source.windows_kev} if source else {}
    keys = {"activity_mbq": activity_mbq, "duration_s": duration_s, "isotope": source}
    return Acquisition(travel_time="measured", physics=Physics(**own | physics), **keys)


def scanned(shapes, scanner, acquisition, seed=0, threads=2):
    tally, crystals = Counter(), Crystals.cylinder(scanner)
    return simulate(draw(shapes, GRID), crystals, acquisition, seed, 0, threads, tally), tally


def test_the_counts_follow_from_the_rates_of_a_decaying_source():
    source = Isotope(0.5, 0.8, 1157, 0.25, [{"energy_kev": 1000, "per_decay": 0.1}])
    acquisition = replace(by_dose(source, 20, 1), coincidences={"separation_mm": 0})
    _, tally = scanned([POINT], IDEAL, acquisition)

    def over_the_scan(power):
        return integrate.quad(lambda t: (20e6 * 2 ** (-t / 0.5)) ** power, 0, 1)[0]

    assert tally["trues"] == pytest.approx(over_the_scan(1) * 0.8 * 0.25 * SEEN**2, rel=0.02)
    pairs, prompts = 0.8 * SEEN, (0.8 * 0.25 + 0.1) * SEEN
    expected = over_the_scan(2) * pairs * prompts * 50e-9
    assert tally["random_prompts"] == pytest.approx(expected, rel=0.02)


@given(st.floats(1, 1e8), st.floats(0.01, 86_400))
def test_the_stretches_hold_all_decays(half_life_s, duration_s):
    acquisition = by_dose(Isotope(half_life_s, 1, 1157, 1), 2, duration_s)
    activities_bq, lengths_s = acquisition.stretches()
    life_s = half_life_s / np.log(2)
    assert lengths_s.sum() == pytest.approx(duration_s)
    assert activities_bq @ lengths_s == pytest.approx(
        -2e6 * life_s * np.expm1(-duration_s / life_s)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "activity_mbq", "duration_s", "scatter"),
    [("sc44", 30, 0.1, True), ("i124", 50, 0.1, False)],
)
def test_the_fast_mode_agrees_with_pairing_the_singles(name, activity_mbq, duration_s, scatter):
    physics = {
        "scatter": scatter,
        "energy_resolution": 0.12,
        "lutetium": True,
        "positron_range_mm": 2,
    }
    fast = replace(by_dose(isotope(name), activity_mbq, duration_s, **physics), tick_ps=20)
    shapes = [replace(WATER, activity=1, lifetime_ns=2)]
    scanner = replace(REAL, time_offset_spread_ps=100, max_ring_difference=50)
    (events, ours), (lines, theirs) = (
        scanned(shapes, scanner, each) for each in (fast, replace(fast, singles=True))
    )
    assert sum(ours.values()) == len(events)
    assert sum(theirs.values()) == len(lines)
    assert min(theirs[origin] for origin in ORIGINS if scatter or origin != "scattered") > 200
    # Both counts vary more than Poisson's, since triples share singles and the rates are measured.
    for origin in ORIGINS:
        assert abs(ours[origin] - theirs[origin]) <= 4 * np.sqrt(
            2 * (ours[origin] + theirs[origin])
        )
    edges_ns = np.r_[-20:-3:4, -3:5:0.25, 5:31:5]
    histograms = [np.histogram(each.tau_ns, edges_ns)[0] for each in (events, lines)]
    assert stats.chi2_contingency(histograms).pvalue > 1e-3
    places_mm = (each.rows[::20, :3] for each in (events.lines(Crystals.cylinder(scanner)), lines))
    assert stats.ks_2samp(*(np.linalg.norm(each, axis=1) for each in places_mm)).pvalue > 1e-3
    expected = forecast(draw(shapes, GRID), Crystals.cylinder(scanner), fast)
    assert expected.total() == pytest.approx(len(events), rel=0.1)


def test_threads_change_nothing():
    one, two = (scanned([POINT], IDEAL, by_dose(None, 10, 0.1), threads=n)[0] for n in (1, 2))
    np.testing.assert_array_equal(one.tau_ns, two.tau_ns)


def test_a_crystal_stops_what_beers_law_says_and_moves_a_slanting_photon():
    slab = crystal_response.slab_of(replace(REAL, readout_crystals=(999, 999)))
    table = crystal_response.fates_of(slab, 511)[0][-crystal_response.LOWEST_POWER]
    per_mm = 0.02806 + 0.05389
    for fates, cos in zip(table, np.linspace(0.3, 1, 6), strict=True):
        assert (fates[:, 0] > 0).mean() == pytest.approx(1 - np.exp(-per_mm * 20 / cos), abs=1e-3)
    straight, slanting = table[-1], table[1]
    assert 0.02806 / per_mm < (straight[:, 0] > 0.999).sum() / (straight[:, 0] > 0).sum() < 0.9
    compton_edge = np.histogram(straight[:, 0], [0.6, 2 / 3, 0.73])[0]
    assert compton_edge[0] > 2 * compton_edge[1]
    assert np.median(np.abs(straight[straight[:, 0] > 0.999, 1])) < 1
    assert slanting[slanting[:, 0] > 0.999, 1].std() > 7  # the depth of interaction


def test_the_depth_of_interaction_blurs_the_lines_of_a_source_off_the_axis():
    def blur_mm(scanner):
        phantom = draw(
            [replace(POINT, centre_mm=(120, 0, 0))], Grid((3, 3, 3), 1, centre_mm=(120, 0, 0))
        )
        crystals = Crystals.cylinder(scanner)
        rows = simulate(phantom, crystals, by_dose(None, 0.1, 3), 0).lines(crystals).rows
        across_mm = np.linalg.norm(np.cross(rows[:, :3] - (120, 0, 0), rows[:, 3:6]), axis=1)
        return np.median(across_mm)

    assert blur_mm(REAL) > 1.5 * blur_mm(IDEAL)


def test_lutetium_has_its_activity_and_its_spectrum():
    quiet = replace(by_dose(None, 1e-9, 0.05, lutetium=True), singles=True)
    pieces = singles_of(draw([POINT], GRID), Crystals.cylinder(REAL), quiet, 0)
    energy_kev = np.concatenate([piece["energy_kev"] for piece in pieces])
    atoms_per_mm3 = 7.4e-3 * 2 / 458.0 * 6.022e23 * 0.026
    decays = atoms_per_mm3 * np.log(2) / (3.85e10 * 3.156e7) * 1024 * 256 * 20 * 0.05 * 0.9
    assert 0.85 * decays < len(energy_kev) < decays  # some leave less than the threshold
    assert 1100 < energy_kev.max() < 593 + 597


def test_a_share_of_the_photons_is_timed_worse():
    tails = by_dose(None, 0.1, 1, timing_tail_share=0.2, timing_tail_factor=4)
    tof_ps = scanned([POINT], IDEAL, tails)[0].tof_ps
    assert tof_ps.std() == pytest.approx(200 / 2.355 * np.sqrt(0.8 + 0.2 * 16), rel=0.03)
    assert stats.kurtosis(tof_ps) > 2


@pytest.mark.slow
def test_the_sensitivity_follows_the_isotope_the_crystals_and_the_ring_difference():
    scanner = replace(REAL, max_ring_difference=45)
    crystals, found, expected = Crystals.cylinder(scanner), [], []
    for centre_mm in [(0, 0, 0), (0, 0, 36)]:
        phantom = draw([WATER, replace(POINT, centre_mm=centre_mm)], GRID)
        source = Source(phantom, crystals, by_dose(isotope("i124"), 1e-3, 8000))
        found.append(len(simulate(phantom, crystals, source.acquisition, 0, threads=2)))
        images = detection_probabilities(
            crystals, GRID, phantom.attenuation_per_mm, 2, prompt_kev=603
        )
        expected.append(np.prod(images, axis=0)[phantom.support].item())
    assert found[1] / found[0] == pytest.approx(expected[1] / expected[0], rel=0.04)
    in_depth = [
        detection_probabilities(crystals, GRID, phantom.attenuation_per_mm, 2, 3, prompt_kev=kev)[1]
        / detection_probabilities(crystals, GRID, None, 2, 3, prompt_kev=kev)[1]
        for kev in (603, 777, 1157)
    ]
    assert np.array(in_depth)[:, 10, 10, 10] == pytest.approx(
        np.exp(-0.4 * np.r_[0.93, 0.83, 0.68]), 0.01
    )


def test_leaving_out_hopeless_photons_changes_no_rate():
    acquisition = by_dose(isotope("i124"), 1, 1, energy_resolution=0.15)
    phantom, crystals = draw([replace(POINT, centre_mm=(36, 0, 36))], GRID), Crystals.cylinder(REAL)
    pattern = Pattern(Source(phantom, crystals, acquisition), "p")
    rng, trials = np.random.default_rng(0), pattern.trials_per_s(1e6).astype(int)
    found = sum(len(pattern.draw(branch, count, rng)) for branch, count in enumerate(trials))
    pieces = singles_of(phantom, crystals, replace(acquisition, singles=True), 0, threads=2)
    plain = sum(((p["energy_kev"] > 568) & (p["energy_kev"] < 639)).sum() for p in pieces)
    assert found == pytest.approx(plain, rel=0.02)


@pytest.mark.slow
def test_a_study_reports_what_was_detected(pli):
    words = [
        "acquisition.duration_s=1",
        "acquisition.activity_mbq=3",
        "isotope=sc44,ga68",
        "method=[]",
    ]
    said = pli("run", "-m", *SMALL, *words, "replicates=2", "output_dir=out")
    rows = pd.read_csv("out/intervals.csv")
    origins = rows[[f"detected_{origin}" for origin in ORIGINS]]
    assert origins.sum(axis=1).tolist() == rows["detected_events"].tolist()
    assert rows["events"].isna().all()
    trues = rows.groupby("isotope")["detected_trues"].mean()
    assert trues["ga68"] / trues["sc44"] == pytest.approx(0.0134 * 0.889 / 0.9435, rel=0.2)
    assert "too few for a lifetime" in said.err
    assert "too few for a lifetime" in Path("out/report.html").read_text("utf-8")
    assert "standard error of the lifetime" in said.out
    assert pli_experiments.open_results("out").figures


@pytest.mark.slow
def test_a_ring_takes_a_dose_and_singles_count_their_triples(pli):
    dose = ["acquisition=measured", "acquisition.duration_s=0.1", "acquisition.activity_mbq=0.5"]
    common = ["scanner.detectors=120", "method=gamma", "activity=estimated", "replicates=1"]
    pli(
        "run",
        "-m",
        *dose,
        *common,
        "acquisition.singles=false,true",
        "acquisition.coincidences.separation_mm=0",
        "output_dir=out",
    )
    rows = metrics("out").query("region == 'background'")
    assert rows["detected_trues"].tolist() == pytest.approx([50_000] * 2, rel=0.02)
    # This model knows no randoms, so the oracle is a counted scan that has as many.
    share = 1 - rows["detected_trues"].mean() / rows["detected_events"].mean()
    counted = ["acquisition.events=51500", f"acquisition.randoms_fraction={share:.4f}"]
    pli("run", dose[0], *counted, *common, "output_dir=counted")
    expected_ns = metrics("counted").query("region == 'background'")["lifetime_ns"].item()
    assert rows["lifetime_ns"].tolist() == pytest.approx([expected_ns] * 2, rel=0.025)


@pytest.mark.slow
def test_the_isotope_travels_from_the_singles_to_the_sensitivity(pli, monkeypatch):
    write(
        "mine/isotope/own.yaml",
        "half_life_s: 100\npositron_share: 0.5\nprompt_energy_kev: 800\nprompt_yield: 1",
    )
    dose = ["acquisition.duration_s=1", "acquisition.activity_mbq=0.5", "acquisition.singles=true"]
    pli("simulate", "-cd", "mine", *SMALL, *dose, "isotope=own", "truth=true", "output=s.npz")
    pli("pair", "input=s.npz", "output=t.npz", "output_dir=paired")
    assert manifest("paired")["resolved"]["pairing"]["prompt_kev"] == pytest.approx([693, 960])
    asked = []

    def recording(*arguments):
        asked.append(arguments[-2])
        return detection_probabilities(*arguments)

    monkeypatch.setattr(
        "pli_experiments.reconstruction.projectors.tracing.sensitivity.detection_probabilities",
        recording,
    )
    pli(
        "reconstruct",
        "input=t.npz",
        "attenuation_file=s_truth/attenuation_per_mm.nii.gz",
        "method=gamma",
    )
    assert 800 in asked
    words = ["input=s.npz", "output=u.npz", "pairing=i124", "isotope=ga68"]
    assert "give one" in pli("pair", *words, status=2).err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["acquisition.activity_mbq=10"], "acquisition.activity_mbq has no effect"),
        (
            ["acquisition.singles=true", "acquisition.randoms_fraction=0.1"],
            "randoms_fraction has no",
        ),
        (
            ["acquisition.duration_s=1", "acquisition.events=5e4"],
            "acquisition.events has no effect",
        ),
        (["scanner.crystal_depth_mm=10"], "crystals are ideal"),
        (["acquisition.physics.lutetium=true"], "lutetium has no effect"),
        (["scanner.detectors=300"], "no 2D ring"),
        (["-m", "scanner.length_mm=260,1060"], "does not change the number of true triples"),
        (["isotope=ga68"], "isotope does not change the number"),
        (["objective.metric=salr"], "there is no search"),
        (["-cd", "mine", "acquisition=own"], "acquisition.activity_mbq has no effect"),
    ],
)
def test_a_key_without_effect_is_warned_of(pli, words, message):
    write("mine/acquisition/own.yaml", "defaults: [volume, _self_]\nactivity_mbq: 40")
    assert message in pli("run", *SMALL, *words, "--cfg", "job").err


UNMEASURED = ["acquisition.singles=true", "acquisition.travel_time=exact"]
ONLY_OPS = ["phantom=tissue", "acquisition=tissue", "acquisition.populations=[{weight:1}]"]


@pytest.mark.parametrize(
    ("words", "advised", "in_use"),
    [
        (
            ["acquisition=measured", "model=measured", *UNMEASURED],
            "give acquisition.travel_time=measured [idle-key]",
            "model",
        ),
        (["model=paper", *UNMEASURED], "and model.travel_time=measured", "acquisition=m"),
        (ONLY_OPS, "to acquisition.populations [no-short-lifetimes]", "acquisition=tissue"),
        (["acquisition.duration_s=1"], "needs a scanner of crystals", "with a duration"),
    ],
)
def test_no_warning_advises_what_is_in_use(pli, words, advised, in_use):
    said = pli("run", *words, "--cfg", "job").err
    assert advised in said
    assert in_use not in said


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted(ROOT.glob("conf/experiment/*")), ids=lambda file: file.stem)
def test_no_packaged_experiment_sets_an_idle_key(pli, file):
    assert "no effect" not in pli("run", f"experiment={file.stem}", "--cfg", "job").err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["acquisition.activity_mbq=300", "acquisition.duration_s=3600"], "the limit is"),
        (
            ["acquisition.duration_s=1", "isotope=i124", "isotope.prompt_yield=52"],
            "isotope.prompt_yield",
        ),
        (["isotope=i124", "acquisition.physics.prompt_energy_kev=600"], "set the first to null"),
        (
            ["isotope=rb82", "acquisition.singles=true", "acquisition.activity_mbq=0.01"],
            "all decays",
        ),
        (["rates=true"], "needs acquisition.duration_s"),
    ],
)
def test_an_impossible_dose_is_refused_before_work_starts(pli, words, message):
    assert message in pli("run", *SMALL, *words, "output_dir=out", status=2).err
    assert not Path("out").exists()


def test_a_dose_too_large_for_memory_is_refused(pli, monkeypatch):
    monkeypatch.setattr("pli_experiments.machine.memory_bytes", lambda: 2e9)
    words = ["acquisition.duration_s=300", "output=scan.npz"]
    assert "GB of memory" in pli("simulate", *SMALL, *words, status=2).err


def test_a_gamma_that_scatters_into_another_readout_unit_gives_a_second_single():
    def shares(readout_crystals):
        slab = crystal_response.slab_of(replace(REAL, readout_crystals=readout_crystals))
        return (table[-1, ..., 0] for table in crystal_response.fates_of(slab, 511))

    (larger, second), (whole, none) = shares((4, 4)), shares((10**5, 10**5))
    assert (second <= larger).all()
    assert (larger + second).max() == pytest.approx(1)
    assert none.mean() < 1e-3
    assert whole.mean() - larger.mean() == pytest.approx(second.mean(), rel=0.25)


@pytest.mark.parametrize("singles", [False, True])
def test_the_gammas_of_a_cascade_make_false_pairs_in_independent_directions(singles):
    cascade = {"energy_kev": 1157, "with_kev": [500, 520], "per_decay": 0.5}
    dose = by_dose(Isotope(1e9, 1e-9, 1157, 1, [cascade]), 0.01, 10)
    dose = replace(dose, singles=singles, coincidences={"separation_mm": 0})
    _, tally = scanned([POINT], IDEAL, dose)
    # The TOF of the few pairs that are near each other names a place beyond their ends.
    assert tally["false_pairs"] == pytest.approx(5e4 * SEEN**3, rel=0.05)
    assert tally["false_pairs"] > 0.99 * tally.total()
