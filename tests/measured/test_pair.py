"""`pli pair` on files as GATE and others write them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import uproot
from helpers import manifest, metrics, write
from hypothesis import given
from hypothesis import strategies as st

import pli_experiments
from pli_experiments.files.event_formats.conventions import Conventions
from pli_experiments.files.event_formats.request import Request
from pli_experiments.files.event_kinds.singles import SinglesReader
from pli_experiments.model.scanner import Scanner

pytestmark = pytest.mark.usefixtures("no_figures")
COUNT, CRT = 400, "scanner.crt_ps=230"
LIFETIMES_NS = np.random.default_rng(1).exponential(2, COUNT)


@pytest.fixture(scope="module")
def singles():
    """Decays at the middle of a sphere of 400 mm, a microsecond apart, after 100 s of the scan."""
    rng = np.random.default_rng(0)
    angle, zero = rng.uniform(0, 2 * np.pi, COUNT), np.zeros(COUNT)
    decay_ns = 1e11 + 1e3 * np.arange(COUNT)
    photons = [(0, LIFETIMES_NS, 511), (np.pi, LIFETIMES_NS, 511), (1, 0, 1157), (2, 0, 200)]
    table = pd.concat(
        pd.DataFrame({
            "time_ns": decay_ns + after_ns,
            "energy_kev": energy_kev + zero,
            "x_mm": 400 * np.cos(angle + turn),
            "y_mm": 400 * np.sin(angle + turn),
            "z_mm": zero,
        })
        for turn, after_ns, energy_kev in photons
    )  # fmt: skip
    return table.sample(frac=1, random_state=0).reset_index(drop=True)


def gate_9(table):
    places = {f"globalPos{a.upper()}": table[f"{a}_mm"].to_numpy(np.float32) for a in "xyz"}
    return {
        "time": table["time_ns"].to_numpy() / 1e9,
        "energy": table["energy_kev"].to_numpy() / 1e3,
    } | places


def gate_10(table):
    names = (
        "GlobalTime",
        "TotalEnergyDeposit",
        "PostPosition_X",
        "PostPosition_Y",
        "PostPosition_Z",
    )
    return dict(zip(names, (table * [1, 1e-3, 1, 1, 1]).to_numpy().T.copy(), strict=True))


def save_trees(path, **trees):
    with uproot.recreate(path) as file:
        for name, columns in trees.items():
            file.mktree(name, {key: values.dtype for key, values in columns.items()}).extend(
                columns
            )


def pairs_of(table):
    return {f"{name}{n}": values for name, values in gate_9(table).items() for n in (1, 2)}


def assert_all_triples(path="triples.npz"):
    np.testing.assert_allclose(np.sort(np.load(path)["tau_ns"]), np.sort(LIFETIMES_NS), atol=1.1e-3)


@pytest.mark.parametrize(
    "trees",
    [
        lambda t: {
            "Hits": gate_9(t[:9]),
            "Singles_crystal": gate_9(t),
            "Coincidences": pairs_of(t),
        },
        lambda t: {"tree": gate_9(t)},
        lambda t: {"Hits": gate_10(t[:9]), "Singles_adder": gate_10(t[:9]), "Singles": gate_10(t)},
    ],
)
def test_gates_files_as_they_are(pli, singles, trees):
    save_trees("gate.root", **trees(singles))
    out = pli("pair", "input=gate.root", "output=triples.npz", CRT, "output_dir=out").out
    assert_all_triples()
    assert re.search("in neither energy window +400 ", out)
    assert not manifest("out")["warnings"]


@pytest.mark.parametrize("given", ["a.root,b.csv", "[a.root, b.csv]", "[ab].*", "glob(?.*)"])
def test_files_of_one_scan_are_merged_whatever_their_format(pli, singles, given):
    save_trees("a.root", Singles=gate_9(singles[:700]))
    singles[700:].to_csv("b.csv", index=False)
    assert "overlap in time" in pli("pair", f"input={given}", "output=triples.npz", CRT).err
    assert_all_triples()


def test_files_with_clocks_of_their_own_and_several_trees(pli, singles):
    for name in "ab":
        save_trees(
            f"{name}.root", Singles_in=gate_9(singles[:700]), Singles_out=gate_9(singles[700:])
        )
    assert "table=NAME" in pli("pair", "input=a.root", "output=x.npz", status=2).err
    result = pli_experiments.pair(
        ["a.root", "b.root"], "x.npz", CRT, "table=Singles_in,Singles_out", independent_files=True
    )
    assert result.counts["triples"] == 2 * COUNT == len(np.load(result.output)["tau_ns"])


@given(
    st.integers(0, 2**63), st.lists(st.integers(0, 10**12), min_size=1, max_size=9), st.booleans()
)
def test_a_clock_that_has_run_for_years_keeps_its_ticks(start, ticks, is_signed):
    times = np.array([start // 2 + tick for tick in ticks], np.int64 if is_signed else np.uint64)
    frame = pd.DataFrame({"time_ticks": times, "energy_kev": 511, "x_mm": 9, "y_mm": 9, "z_mm": 0})
    request = Request(Path("x"), Scanner(), conventions=Conventions(tick_ps=19.5), frame=frame)
    (read,) = SinglesReader().read(request)
    np.testing.assert_allclose(read.time_ps, 19.5 * (np.array(ticks) - ticks[0]), rtol=0, atol=0.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c | {"time": c["time"].astype(np.float32)}, "row [0-9]+: its times are float32"),
        (lambda c: c | {"time": c["time"].astype(np.float32).astype(float)}, "were rounded"),
        (lambda c: c | {"time": c["time"] + 1.7e9}, "from the start of the scan"),
        (lambda c: c | {"time": np.where(np.arange(1600) == 6, np.nan, c["time"])}, "row 7: time"),
        (lambda c: c | {"energy": c["energy"] * 1000}, "energies are about .* unit"),
        (
            lambda c: c | {"energy": c["energy"].clip(max=0.6)},
            "no prompt gamma in pairing.prompt_kev",
        ),
        (
            lambda c: {f"{k}{n}": v for k, v in c.items() for n in (1, 2)},
            "pairs only, with no prompt",
        ),
        (lambda c: {k: v for k, v in c.items() if k != "energy"}, "no column energy"),
    ],
)
def test_bad_singles_are_named_and_leave_nothing(pli, singles, change, message):
    save_trees("bad.root", Singles=change(gate_9(singles)))
    error = pli("pair", "input=bad.root", "output=triples.npz", CRT, "output_dir=out", status=2).err
    assert re.search(f"bad.root.*{message}", error)
    assert {path.name for path in Path().iterdir()} == {"bad.root", "log"}


def test_each_command_says_what_the_others_are_for(pli, singles, monkeypatch):
    singles.to_csv("singles.csv", index=False)
    save_trees("pairs.root", Coincidences=pairs_of(singles))
    pli("pair", "input=singles.csv", "output=triples.npz", CRT)
    assert "pli pair" in pli("reconstruct", "input=singles.csv", status=2).err
    assert "no prompt gamma" in pli("reconstruct", "input=pairs.root", status=2).err
    assert "triples already" in pli("pair", "input=triples.npz", "output=x.npz", status=2).err
    assert "exists" in pli("pair", "input=singles.csv", "output=triples.npz", status=2).err
    monkeypatch.setattr("pli_experiments.limits.SINGLES", 1000)
    assert (
        "limit of 1,000 singles" in pli("pair", "input=singles.csv", "output=x.npz", status=2).err
    )


@pytest.mark.parametrize(
    ("isotope", "kev"),
    [("sc44", 1157), ("i124", 603), ("na22", 1275), ("ga68", 1077), ("rb82", 777)],
)
def test_each_preset_takes_its_isotopes_prompt_gamma(pli, singles, isotope, kev):
    singles.replace(1157.0, kev).to_parquet("singles.parquet")
    pli("pair", "input=singles.parquet", "output=triples.npz", f"pairing={isotope}", CRT)
    assert_all_triples()


@pytest.mark.filterwarnings("ignore:.*thinly off the grid")
def test_from_simulated_singles_to_a_lifetime(pli):
    phantom = "grid: {shape: [7, 9, 9], pixel_mm: 12}\nshapes: [{kind: sphere, region: ball, "
    write("mine/phantom/ball.yaml", phantom + "radius_mm: 30, activity: 1, rate_per_ns: 0.4}]")
    scanner = "scanner.diameter_mm=300 scanner.length_mm=260 scanner.time_offset_spread_ps=300"
    scan = f"-cd mine phantom=ball {scanner} acquisition.singles=true acquisition.events=1e5"
    words = f"{scan} acquisition.activity_mbq=20 acquisition.physics.energy_resolution=0.1".split()
    pli("simulate", *words, "output=singles.root")
    with uproot.open("singles.root") as file:
        time_s = file["Singles"]["time"].array(library="np")
    assert (np.diff(time_s) >= 0).all()
    pli("pair", "input=singles.root", "output=triples.npz", "output_dir=paired")
    facts, delays = manifest("paired"), pd.read_csv("paired/histogram.csv")
    # Every pair meets the other prompt gammas at their rate.
    kept = facts["counts"]["triples"] / (
        facts["counts"]["triples"] + facts["counts"]["prompt_near_the_pair"]
    )
    pairs = (
        facts["counts"]["pairs"]
        - facts["counts"]["near_each_other"]
        - facts["counts"]["outside_the_field"]
    )
    per_bin = kept * pairs * facts["counts"]["prompt"] / facts["duration_s"] * 0.1e-9
    assert delays["counts"][delays["tau_ns"] < -3].mean() == pytest.approx(per_bin, rel=0.02)
    result = pli_experiments.reconstruct(
        "triples.npz", "method.joint.strength=5", "method.joint.randoms_strength=5"
    )
    assert np.nanmedian(result.images["lifetime_ns"]) == pytest.approx(2.5, rel=0.03)
    pli(
        "run",
        *words,
        "replicates=1",
        "model=auto",
        "activity=known",
        "method=gamma",
        "output_dir=study",
    )
    assert metrics("study")["phantom_nmse"].item() < 0.05
