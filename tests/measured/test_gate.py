"""Singles in GATE's layouts, and events that occur twice. The oracle is the plain table."""

import numpy as np
import pandas as pd
import pytest
import uproot
from helpers import manifest, write
from hypothesis import given
from hypothesis import strategies as st

from pli_experiments.measured.duplicates import checked_for_duplicates
from pli_experiments.model.events import RingEvents
from pli_experiments.pairing.clocks import Clocks
from pli_experiments.pairing.energy import Photons

pytestmark = pytest.mark.usefixtures("no_figures")

GATE_10 = {"time": "GlobalTime", "energy": "TotalEnergyDeposit"}
GATE_10 |= {f"globalPos{axis}": f"PostPosition_{axis}" for axis in "XYZ"}


def singles(seed=0, decays=300, start_s=0.0, length_s=1e-3):
    """A point source's prompt gamma and pair, in GATE 9's units."""
    rng = np.random.default_rng(seed)
    born_s = np.sort(rng.uniform(start_s, start_s + length_s, decays))
    delays_s = np.c_[np.zeros(decays), np.tile(rng.exponential(2e-9, (decays, 1)), 2)]
    angle = rng.uniform(0, 2 * np.pi, (decays, 1)) + np.array([1.5, 0, np.pi])
    return {
        "time": (born_s[:, None] + delays_s + rng.normal(0, 7e-11, (decays, 3))).ravel(),
        "energy": np.tile([1.157, 0.511, 0.511], decays),
        "globalPosX": 400 * np.cos(angle).ravel(),
        "globalPosY": 400 * np.sin(angle).ravel(),
        "globalPosZ": np.zeros(3 * decays),
    }


def joined(parts):
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def save_trees(path, **trees):
    with uproot.recreate(path) as file:
        for name, columns in trees.items():
            file.mktree(name, dict.fromkeys(columns, float)).extend(columns)


def pair(pli, path, *words, status=0):
    keys = ["output=t.npz", "overwrite=true", "scanner.crt_ps=200"]
    return pli("pair", f"input={path}", *keys, *words, status=status)


def delays(pli, path, *words):
    pair(pli, path, *words)
    return np.sort(np.load("t.npz")["tau_ns"])


def assert_same_delays(pli, path, columns, *words):
    np.savez("plain.npz", **columns)
    np.testing.assert_allclose(delays(pli, path, *words), delays(pli, "plain.npz"), atol=3e-3)


def test_every_time_slice_of_the_last_stage_is_read_and_named(pli):
    parts = [singles(n, start_s=n) for n in range(3)]
    slices = dict(zip(["Singles", "Singles_run1", "Singles_run2"], parts, strict=True))
    save_trees("a.root", Hits=parts[0], SinglesAdder=parts[0], **slices)
    assert_same_delays(pli, "a.root", joined(parts))
    assert_same_delays(pli, "a.root", parts[1], "table=Singles_run1")
    pair(pli, "a.root", "output_dir=out")
    unread = [name for name, is_read in manifest("out")["trees"].items() if not is_read]
    assert unread == ["Hits", "SinglesAdder"]


def test_hits_and_an_unknown_last_stage_are_not_guessed(pli):
    own = {GATE_10[name]: values for name, values in singles().items()}
    save_trees("a.root", Hits=own)
    assert "holds hits" in pair(pli, "a.root", status=2).err
    save_trees("b.root", Hits=own, Singles=own, Blurred=own)
    assert "Singles, Blurred" in pair(pli, "b.root", status=2).err


def test_joined_jobs_are_paired_each_on_its_own_clock(pli):
    parts = [singles(n, length_s=1e-4) for n in range(5)]
    save_trees("a.root", Singles=joined(parts))
    apart = [part | {"time": part["time"] + n} for n, part in enumerate(parts)]
    assert_same_delays(pli, "a.root", joined(apart))
    assert "5 clocks" in pair(pli, "a.root").err


@given(seed=st.integers(0, 999), chunk=st.integers(400, 3000), jobs=st.integers(1, 3))
def test_clocks_are_counted_in_any_chunks_and_never_in_another_order(seed, chunk, jobs):
    def restarts(columns, order):
        hits = np.c_[*(columns[f"globalPos{axis}"] for axis in "XYZ"), columns["energy"] > 1]
        photons = Photons((1e12 * columns["time"]).astype(np.int64)[order], hits[order])
        clocks = Clocks(separates=True)
        for start in range(0, len(photons), chunk):
            clocks(photons.selected(slice(start, start + chunk)))
        return clocks.restarts

    one = singles(seed)
    assert restarts(joined([singles(seed + n) for n in range(jobs)]), slice(None)) == jobs - 1
    assert restarts(one, np.random.default_rng(seed).permutation(900)) == 0
    assert restarts(one, np.argsort(one["energy"], kind="stable")) == 0
    assert restarts(one, np.argsort(one["globalPosX"] > 0, kind="stable")) == 0


def test_its_numpy_and_text_outputs_read_like_a_table(pli):
    columns = singles()
    np.save("a.npy", pd.DataFrame(columns).assign(runID=0).to_records(index=False))
    assert_same_delays(pli, "a.npy", columns)
    form = " 0 7 0 0.0e+00 0.0e+00 0.0e+00 0 1 2 3 {:.23e} {:.3e} {:.5e} {:.5e} {:.3e}"
    form += " 0 1 0 0 NULL a\n"
    write("aSingles.dat", "".join(form.format(*row) for row in zip(*columns.values(), strict=True)))
    assert_same_delays(pli, "aSingles.dat", columns)
    np.arange(9000, dtype="i2").tofile("b.dat")
    said = pair(pli, "b.dat", status=2).err
    assert "binary" in said
    assert said.strip().isprintable()


def test_times_that_become_too_coarse_are_refused_and_centimetres_are_noticed(pli):
    table = pd.DataFrame(singles(decays=900, length_s=3))
    table.to_csv("a.csv", index=False, float_format="%.10g")
    assert "were rounded" in pair(pli, "a.csv", status=2).err
    table.assign(**table.filter(like="Pos") / 10).to_csv("b.csv", index=False)
    said = pair(pli, "b.csv", "scanner.diameter_mm=800", "pairing.separation_mm=0").err
    assert "check their unit" in said


def test_repeated_singles_are_counted_and_can_be_dropped(pli):
    np.savez("twice.npz", **joined([singles(), singles()]))
    assert "900 singles are duplicates" in pair(pli, "twice.npz").err
    assert_same_delays(pli, "twice.npz", singles(), "drop_duplicates=true")


@given(seed=st.integers(0, 999), copies=st.integers(100, 5000))
def test_repeated_triples_are_told_from_those_equal_by_chance(seed, copies):
    rng = np.random.default_rng(seed)
    events = RingEvents(*rng.integers(0, 12, (3, 5000)), rng.exponential(2, 5000))
    repeated = RingEvents.concatenate([events, events.selected(slice(copies))])
    with pytest.warns(UserWarning, match="are duplicates"):
        checked_for_duplicates(repeated, drops=False)
    np.testing.assert_array_equal(checked_for_duplicates(repeated, True).tau_ns, events.tau_ns)
    in_ticks = RingEvents(*rng.integers(0, 12, (3, 5000)), rng.exponential(2, 5000).round())
    assert checked_for_duplicates(in_ticks, drops=True) is in_ticks
