"""`pli simulate` on GATE's singles, against closed forms and on a sample of GATE 10's own output.

gate/sample.py cut that sample from the first chunk of ⁴⁴Sc that `make gate` simulates.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import uproot
from helpers import ROOT, manifest, stated_scanner, write
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pli_experiments
from gate.copies import NEEDED, branches_of, write_singles
from pli_experiments.errors import InputError
from pli_experiments.model.scanner import Scanner
from pli_experiments.pairing.energy import Photons
from pli_experiments.simulation.gate import reading
from pli_experiments.simulation.gate.decays import whole_decays

SAMPLE = Path(__file__).with_name("sc44_singles.root")
HALVES = """
grid: {shape: [4, 4, 8], pixel_mm: 10}
shapes:
  - {kind: box, region: left, semi_axes_mm: [20, 20, 20], centre_mm: [-20, 0, 0], activity: 1,
     lifetime_ns: 1.5, ops_intensity: 0.15}
  - {kind: box, region: right, semi_axes_mm: [20, 20, 20], centre_mm: [20, 0, 0], activity: 1,
     lifetime_ns: 3, ops_intensity: 0.3}
"""
GATE_9 = {"EventID": "eventID", "GlobalTime": "time", "TotalEnergyDeposit": "energy"}
GATE_9 |= {f"PostPosition_{axis}": f"globalPos{axis}" for axis in "XYZ"}
GATE_9 |= {f"EventPosition_{axis}": f"sourcePos{axis}" for axis in "XYZ"}
LAGS_NS = np.array([0, -0.01, 0.01])  # of the three singles; equal times would look rounded
pytestmark = pytest.mark.usefixtures("no_figures", "halves")


@pytest.fixture
def halves(pli):
    write("conf/phantom/halves.yaml", HALVES)


def made_up(decays=2000, geant4_ns=0.12, seed=0, size_mm=(40, 20, 20)):
    """A gamma and a pair for each decay, each 400 mm from it, and timed without error."""
    rng = np.random.default_rng(seed)
    born_ns = np.sort(rng.uniform(0, 1e4 * decays, decays))
    times_ns = born_ns[:, None] + np.outer(rng.exponential(geant4_ns, decays), [0, 1, 1])
    angle = (rng.uniform(0, 2 * np.pi, (decays, 1)) + np.array([1.5, 0, np.pi])).ravel()
    decay_mm = np.repeat(rng.uniform(-1, 1, (decays, 3)) * size_mm, 3, axis=0).T
    place_mm = decay_mm + 400 * np.array([np.cos(angle), np.sin(angle), 0 * angle])
    columns = {
        "EventID": np.repeat(np.arange(decays), 3),
        "GlobalTime": (times_ns + LAGS_NS).ravel(),
        "TotalEnergyDeposit": np.tile([1.157, 0.511, 0.511], decays),
    }
    for axis, decay, place in zip("XYZ", decay_mm, place_mm, strict=True):
        columns |= {f"EventPosition_{axis}": decay, f"PostPosition_{axis}": place}
    return pd.DataFrame(columns)


def as_gate_9(singles):
    return singles.assign(GlobalTime=singles["GlobalTime"] * 1e-9).rename(columns=GATE_9)


def saved(singles, name="in.root"):
    return write_singles(Path(name), {column: singles[column].to_numpy() for column in singles})


def delayed(files, *words, phantom="halves", config_dir="conf"):
    return pli_experiments.simulate(*words, input=files, phantom=phantom, config_dir=config_dir)


def times_ns(scan):
    """In the order of the input."""
    return scan.events.sort_values("input_row")["time_ps"].to_numpy() / 1e3


def emitted_ns(scan):
    """The times of the gamma and of the two annihilation photons of made-up singles."""
    return (times_ns(scan).reshape(-1, 3) - LAGS_NS).T


def mixture(lifetime_ns, intensity):
    weights = intensity, intensity / 3, 1 - intensity * 4 / 3
    lives_ns = lifetime_ns, 0.125, 1 / 2.6
    return lambda t: sum(
        w * -np.expm1(-t / life) for w, life in zip(weights, lives_ns, strict=True)
    )


def in_triples(singles):
    energy_mev = singles["TotalEnergyDeposit"]
    windows = pd.DataFrame({"pair": energy_mev.between(0.43, 0.63), "prompt": energy_mev > 0.7})
    counts = windows.groupby(singles["EventID"]).transform("sum")
    return (counts["pair"] == 2) & (counts["prompt"] == 1) & windows.any(axis=1)


def refusal(pli, *words):
    usual = "--config-dir", "conf", "input=in.root", "phantom=halves", "output=out.npz"
    message = pli("simulate", *usual, *words, status=2).err
    assert not Path("out.npz").exists()
    return " ".join(message.split())


@pytest.mark.parametrize(("layout", "geant4_ns"), [(pd.DataFrame, 0.12), (as_gate_9, 0.0)])
def test_the_whole_delay_follows_each_regions_mixture_of_exponentials(layout, geant4_ns):
    singles = made_up(60_000, geant4_ns)
    scan = delayed(saved(layout(singles)))
    gamma, one, two = emitted_ns(scan)
    assert f"Delay that the input had: {geant4_ns:g} ns" in "".join(scan.summary)
    assert scan.events["time_ps"].is_monotonic_increasing
    np.testing.assert_allclose(one, two, rtol=0, atol=1.1e-3)
    before_ns = singles["GlobalTime"][::3].to_numpy()
    np.testing.assert_allclose(gamma, before_ns - singles["GlobalTime"].min(), rtol=0, atol=1.1e-3)
    is_left = singles["EventPosition_X"][::3].to_numpy() < 0
    assert stats.kstest((one - gamma)[is_left], mixture(1.5, 0.15)).pvalue > 1e-3
    assert stats.kstest((one - gamma)[~is_left], mixture(3, 0.3)).pvalue > 1e-3


@pytest.mark.filterwarnings("ignore:phantom")
def test_a_stated_delay_is_obeyed_and_questioned():
    with pytest.warns(UserWarning, match=r"input_delay_ns is 0, but its pairs come 0\.1[12]"):
        scan = delayed(saved(made_up(30_000)), "input_delay_ns=0", "acquisition=measured")
    gamma, one, _ = emitted_ns(scan)
    assert (one - gamma).mean() == pytest.approx(0.12 + (1.5 + 3) / 2, abs=0.05)


def test_too_few_triples_leave_the_delay_to_the_version_of_gate():
    with pytest.warns(UserWarning, match=r"input_delay_ns=0\.12 is assumed"):
        delayed(saved(made_up(5)))
    with pytest.warns(UserWarning, match="input_delay_ns=0 is assumed"):
        delayed(saved(as_gate_9(made_up(5))))


@pytest.mark.parametrize("knows_photons", [True, False])
def test_a_scattered_pair_is_delayed_and_a_scattered_gamma_is_not(knows_photons):
    singles = made_up(3000, 0).assign(GammaEnergy=lambda each: each["TotalEnergyDeposit"])
    singles.loc[0::6, "TotalEnergyDeposit"] = 0.5  # a gamma that looks like one of a pair
    singles.loc[4::6, ["TotalEnergyDeposit", "PostPosition_Z"]] = 0.4, 300
    singles = singles if knows_photons else singles.drop(columns="GammaEnergy")
    added_ns = times_ns(delayed(saved(singles), "input_delay_ns=0")) - singles["GlobalTime"]
    gamma, one, two = (added_ns + singles["GlobalTime"].min()).to_numpy().reshape(-1, 3).T
    np.testing.assert_allclose(gamma, 0, atol=1.1e-3)
    np.testing.assert_allclose(one, two, atol=1.1e-3)
    assert min(one[::2].mean(), one[1::2].mean()) > 0.6


@pytest.mark.slow
def test_neither_chunks_nor_the_order_of_the_rows_change_a_delay(monkeypatch):
    singles = made_up()
    whole = delayed(saved(singles))
    monkeypatch.setattr("pli_experiments.files.event_formats.request.CHUNK_ROWS", 101)
    monkeypatch.setattr("pli_experiments.files.spool._PIECE_ROWS", 77)
    for name, value in {"RUN": 500, "BLOCK": 64, "MARK": 16}.items():
        monkeypatch.setattr(f"pli_experiments.pairing.time_order.{name}", value)
    pd.testing.assert_frame_equal(delayed("in.root").events, whole.events)
    order = np.r_[0, 1 + np.random.default_rng(0).permutation(len(singles) - 1)]
    np.testing.assert_array_equal(
        times_ns(delayed(saved(singles.iloc[order]))), times_ns(whole)[order]
    )
    assert (times_ns(delayed(saved(singles), "seed=1")) != times_ns(whole)).mean() > 0.4


@given(
    st.lists(st.tuples(st.integers(0, 60_000), st.integers(0, 3)), min_size=1), st.integers(1, 9)
)
def test_decays_are_the_same_however_the_stream_is_cut(rows, size):
    gaps_ps, events = np.array(rows).T
    hits = np.zeros((len(rows), reading.WIDTH))
    hits[:, reading.EVENT], hits[:, reading.ROW] = events, np.arange(len(rows))
    singles = Photons(np.cumsum(gaps_ps), hits)

    def siblings(size):
        blocks = (singles.selected(slice(n, n + size)) for n in range(0, len(rows), size))
        found = [(d.singles.hits[:, reading.ROW], d.first) for d in whole_decays(blocks)]
        return [pair for row, first in found for pair in zip(row, row[first], strict=True)]

    assert siblings(size) == siblings(len(rows))
    assert sorted(row for row, _ in siblings(size)) == list(range(len(rows)))


def test_threads_that_repeat_their_event_numbers_get_delays_of_their_own():
    threads = [made_up(seed=seed, size_mm=0) for seed in (1, 2)]  # a point source
    files = [saved(each, f"thread{n}.root") for n, each in enumerate(threads)]
    with pytest.warns(UserWarning, match="overlap in time"):
        gamma, one, two = emitted_ns(delayed(files))
    np.testing.assert_allclose(one, two, rtol=0, atol=1.1e-3)
    assert abs(np.corrcoef((one - gamma).reshape(2, -1))[0, 1]) < 0.1


def test_runs_with_clocks_of_their_own_follow_each_other():
    runs = [made_up(seed=seed) for seed in (1, 2)]
    files = [saved(each, f"job{n}.root") for n, each in enumerate(runs)]
    first, second = times_ns(delayed(files, "independent_files=true")).reshape(2, -1)
    assert first.max() + 1000 < second.min()
    with pytest.warns(UserWarning, match="2 clocks"):
        first, second = times_ns(delayed(saved(pd.concat(runs)))).reshape(2, -1)
    assert first.max() + 1000 < second.min()


def test_a_decay_may_be_split_among_trees():
    singles = made_up()
    with uproot.recreate("two.root") as file:
        for name, rows in singles.groupby(singles["TotalEnergyDeposit"] < 1):
            tree = file.mktree(f"window{name:d}", dict(rows.dtypes))
            tree.extend({column: rows[column].to_numpy() for column in rows})
    split, whole = delayed("two.root", "table=window0,window1"), delayed(saved(singles))
    np.testing.assert_array_equal(split.events["time_ps"], whole.events["time_ps"])


def test_gate_9s_text_is_read():
    singles = as_gate_9(made_up(300, 0))
    place = "{sourcePosX:.9e} {sourcePosY:.9e} {sourcePosZ:.9e} 0 1 2 3 4 5 {time:.20e} {energy:e}"
    row = f"0 {{eventID:.0f}} 0 {place} {{globalPosX:e}} {{globalPosY:e}} {{globalPosZ:e}} 0 0 0 0"
    write(
        "Singles.dat",
        "".join(f"{row.format(**each)} NULL NULL\n" for _, each in singles.iterrows()),
    )
    gamma, one, two = emitted_ns(delayed("Singles.dat"))
    np.testing.assert_allclose(one, two, rtol=0, atol=1.1e-3)
    assert (one - gamma).mean() == pytest.approx(0.8, abs=0.3)


def test_decays_outside_the_phantom_are_counted_and_get_no_lifetime(pli):
    singles = made_up(geant4_ns=0, size_mm=(70, 20, 20))
    out_mm = singles["EventPosition_X"][::3].abs().to_numpy()
    with pytest.warns(UserWarning, match=f"{(out_mm > 50).sum()} of the input's 2,000 decays lie"):
        scan = delayed(saved(singles))
    gamma, one, _ = emitted_ns(scan)
    on_the_rim = (out_mm > 40) & (out_mm < 50)
    assert f"nearest lifetime: {on_the_rim.sum()}" in "".join(scan.summary)
    np.testing.assert_allclose((one - gamma)[out_mm > 50], 0, atol=1.1e-3)
    assert (one - gamma)[on_the_rim].mean() > 0.5
    saved(made_up(size_mm=(400, 200, 200)))
    assert "the size and the place of GATE's source" in refusal(pli)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("acquisition.events=1e5", "acquisition.events has no effect"),
        ("acquisition.offset_ns=1", "acquisition.offset_ns has no effect"),
        (
            "acquisition=volume acquisition.physics.scatter=true",
            "acquisition.physics has no effect",
        ),
        ("+phantom.shapes.left.randoms_level=2", "randoms_level has no effect"),
        ("phantom.shapes.left.lifetime_ns=0.1", "phantom: it has a lifetime of 0.1 ns"),
        ("acquisition.populations.2.rate_per_ns=10", "populations.2: it has a lifetime of 0.1 ns"),
        ("phantom=phantom1", "choose a 3D phantom"),
        ("output=in.root overwrite=true", "is also an input"),
        ("input=[in.root,./in.root]", "named twice"),
        ("input=none.root", "none.root"),
        ("input=null phantom=phantom1 input_delay_ns=0", "there is no input"),
    ],
)
def test_what_cannot_be_done_is_refused(pli, words, cause):
    saved(made_up())
    assert cause in refusal(pli, *words.split())


def test_a_missing_branch_is_named_with_the_setting_that_writes_it(pli):
    singles = made_up()
    saved(singles.drop(columns="EventID"))
    assert 'add "EventID" to the attributes of the DigitizerHitsCollectionActor' in refusal(pli)
    saved(singles.drop(columns=singles.filter(like="EventPosition")))
    assert 'add "EventPosition" to the attributes' in refusal(pli)
    saved(as_gate_9(singles).drop(columns="sourcePosY"))
    assert "/gate/output/tree/Singles/branches/sourcePosY/disable" in refusal(pli)
    saved(singles.rename(columns={"EventID": "number"}))
    assert len(delayed("in.root", "columns.event=number")) == len(singles)


def test_singles_that_have_lifetimes_are_not_delayed_twice():
    with pytest.raises(InputError, match="If it has lifetimes already"):
        delayed(saved(made_up(geant4_ns=0.8)))
    delayed(saved(made_up()), "output=once.root")
    with pytest.raises(InputError, match="has added its lifetimes"):
        delayed("once.root")


@pytest.mark.parametrize("suffix", [".root", pytest.param(".npz", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_pli_pair_takes_the_output_with_its_scanner_and_its_isotope(pli, suffix):
    words = "--config-dir", ROOT / "gate/conf", "phantom=chest", f"input={SAMPLE}", "isotope=sc44"
    said = pli("simulate", *words, "scanner.crt_ps=220", f"output=out{suffix}", "truth=true")
    assert "Delay that the input had: 0.12 ns" in said.out
    assert Path("out_truth/regions.nii.gz").exists()
    said = pli("pair", f"input=out{suffix}", "output=triples.npz", "output_dir=paired")
    assert "crt_ps" not in said.err
    singles = pd.DataFrame(branches_of(SAMPLE, NEEDED))
    whole = in_triples(singles).sum() / 3
    assert manifest("paired")["counts"]["triples"] == pytest.approx(whole, rel=0.15)
    assert stated_scanner(Path("triples.npz")) == Scanner(crt_ps=220)


@pytest.mark.slow
def test_real_singles_get_the_lifetimes_of_their_regions():
    """The oracle is the mean of each mixture, and GATE's record of which photon each single was."""
    singles = pd.DataFrame(branches_of(SAMPLE, (*NEEDED, "GammaEnergy")))
    chest = {"phantom": "chest", "config_dir": ROOT / "gate/conf"}
    before_ns = singles["GlobalTime"] - singles["GlobalTime"].min()
    added_ns = (
        np.array([times_ns(delayed(SAMPLE, f"seed={n}", **chest)) for n in range(4)])
        - before_ns.to_numpy()
    )
    is_pair = (singles["GammaEnergy"] - 0.511).abs() < 0.008
    np.testing.assert_allclose(added_ns[:, ~is_pair], 0, atol=1.1e-3)
    pairs = pd.DataFrame(added_ns.T)[is_pair].groupby(singles["EventID"])
    assert (pairs.max() - pairs.min()).max(axis=None) < 2e-3
    decay_mm = singles.filter(like="EventPosition")[is_pair].groupby(singles["EventID"]).first()
    regions = [((-50, 30, 25), 43, 2.6, 0.28), ((55, 25, -25), 38, 1.5, 0.25)]
    for centre_mm, radius_mm, lifetime_ns, intensity in regions:
        is_inside = np.linalg.norm(decay_mm.to_numpy() - centre_mm, axis=1) < radius_mm
        own_ns = pairs.first()[is_inside].to_numpy().ravel()
        mean_ns = intensity * (lifetime_ns + 0.125 / 3) + (1 - intensity * 4 / 3) / 2.6
        assert own_ns.mean() + 0.12 == pytest.approx(mean_ns, abs=3.5 * stats.sem(own_ns))
        assert stats.sem(own_ns) < 0.04

    plain = times_ns(delayed(saved(singles.drop(columns="GammaEnergy")), **chest))
    is_right = np.isclose(plain - before_ns, added_ns[0], rtol=0, atol=1e-4)
    assert is_right[in_triples(singles)].mean() > 0.98


@pytest.mark.parametrize("missing", ["", "NaN"])
def test_a_text_copy_with_singles_that_no_photon_made_reads_like_gates_file(missing):
    singles = pd.DataFrame(branches_of(SAMPLE, [*NEEDED, "GammaEnergy"]))
    assert singles["GammaEnergy"].isna().any()
    singles.to_csv("in.csv", index=False, na_rep=missing)
    keys = {"phantom": "chest", "config_dir": ROOT / "gate/conf"}
    text, root = (times_ns(delayed(path, "isotope=sc44", **keys)) for path in ("in.csv", SAMPLE))
    is_gamma = ~singles["GammaEnergy"].between(0.5, 0.52)  # which get no random delay
    np.testing.assert_allclose(text[is_gamma], root[is_gamma], atol=2e-3, rtol=0)
    assert np.mean(text - root) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("factor", [np.nan, 1000])
def test_emitted_energies_that_are_all_missing_or_in_another_unit_are_refused(factor):
    singles = made_up(50)
    path = saved(singles.assign(GammaEnergy=factor * singles["TotalEnergyDeposit"]))
    with pytest.raises(InputError, match="no single has an emitted energy of 511 keV"):
        delayed(path)


def test_gates_names_may_have_any_case():
    singles = made_up(200)
    lower = saved(singles.rename(columns=str.lower), "lower.root")
    np.testing.assert_array_equal(times_ns(delayed(lower)), times_ns(delayed(saved(singles))))
