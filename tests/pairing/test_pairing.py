"""Pairing against a search of every combination."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from pli_experiments.errors import InputError
from pli_experiments.model.events import Singles
from pli_experiments.pairing import time_order
from pli_experiments.pairing.coincidences import Coincidences, Fate
from pli_experiments.pairing.energy import EnergyFilter
from pli_experiments.pairing.random_pairs import DelayedTriples
from pli_experiments.pairing.settings import Pairing

MM_PER_PS = 0.299792458


def random_singles(rng, count, length_ps):
    angle = rng.uniform(0, 2 * np.pi, count)
    places_mm = np.c_[300 * np.cos(angle), 300 * np.sin(angle), rng.uniform(-200, 200, count)]
    energy_kev = rng.choice([300.0, 511, 511, 511, 680, 1157], count)
    return Singles(rng.integers(0, length_ps, count), energy_kev, places_mm.astype(np.float32))


def paired(singles, pairing, chunk=10**6):
    keep, coincidences = EnergyFilter(pairing), Coincidences(pairing)
    chunks = (keep(singles.selected(slice(n, n + chunk))) for n in range(0, len(singles), chunk))
    parts = list(coincidences(time_order.in_time_order(chunks, None)))
    return {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}, coincidences.tally


def by_brute_force(singles, pairing):
    """Each triple as (τ, delay, |TOF|, z of the prompt gamma), and the number of pairs."""
    time_ps, energy_kev, places = (
        singles.time_ps,
        singles.energy_kev,
        singles.places_mm.astype(float),
    )
    triples, pairs = [], 0
    for i, j in combinations(np.flatnonzero(energy_kev == 511), 2):
        if abs(tof_ps := time_ps[i] - time_ps[j]) > 1e3 * pairing.pair_ns:
            continue
        pairs, chord_mm = pairs + 1, np.linalg.norm(places[j] - places[i])
        point = (places[i] + places[j]) / 2 + (
            places[j] - places[i]
        ) / chord_mm * tof_ps * MM_PER_PS / 2
        if abs(tof_ps) * MM_PER_PS > chord_mm or np.hypot(*point[:2]) > pairing.fov_mm / 2:
            continue
        for k in np.flatnonzero(energy_kev == 1157):
            emitted_ps = time_ps[k] - np.linalg.norm(places[k] - point) / MM_PER_PS
            tau_ns = (time_ps[i] - np.linalg.norm(places[i] - point) / MM_PER_PS - emitted_ps) / 1e3
            nearest_mm = min(chord_mm, *np.linalg.norm(places[[i, j]] - places[k], axis=1))
            if (
                pairing.window_ns[0] <= tau_ns < pairing.window_ns[1]
                and nearest_mm > pairing.separation_mm
            ):
                delay_ns = ((time_ps[i] + time_ps[j]) / 2 - time_ps[k]) / 1e3
                triples.append((tau_ns, delay_ns, abs(tof_ps), places[k, 2]))
    return np.reshape(triples, (-1, 4)), pairs


@given(
    seed=st.integers(0, 9999),
    length_ps=st.sampled_from([30_000, 150_000, 600_000]),
    chunk=st.integers(1, 150),
    sizes=st.tuples(st.integers(1, 60), st.integers(4, 40), st.integers(1, 4)),
    window_ns=st.sampled_from([(-20, 30), (-1, 3)]),
    disorder_ps=st.sampled_from([0, 5_000, 10**7]),
)
def test_every_combination_is_found_once_across_all_boundaries(
    seed, length_ps, chunk, sizes, window_ns, disorder_ps
):
    rng, pairing = (
        np.random.default_rng(seed),
        Pairing(window_ns=window_ns, fov_mm=450, separation_mm=90),
    )
    singles = random_singles(rng, 80, length_ps)
    singles = singles.selected(np.argsort(singles.time_ps + disorder_ps * rng.random(80)))
    with pytest.MonkeyPatch.context() as patch:
        for name, size in zip(("RUN", "BLOCK", "MARK"), sizes, strict=True):
            patch.setattr(time_order, name, size)
        triples, tally = paired(singles, pairing, chunk)
    expected, pairs = by_brute_force(singles, pairing)
    ours = np.c_[
        triples["tau_ns"], triples["delay_ns"], np.abs(triples["tof_ps"]), triples["prompt_z_mm"]
    ]
    ours, expected = (rows[np.lexsort(rows.round(4).T)] for rows in (ours, expected.astype("f4")))
    np.testing.assert_allclose(ours, expected, atol=1e-4)
    assert (tally[Fate.PAIRS], tally[Fate.TRIPLES]) == (pairs, len(expected))
    gaps_ps = np.diff(np.sort(singles.time_ps[singles.energy_kev == 511]), prepend=-1e9, append=1e9)
    assert tally[Fate.NO_PARTNER] == np.sum(np.minimum(gaps_ps[1:], gaps_ps[:-1]) > 2500)


def test_randoms_are_flat_up_to_the_edges_of_the_window():
    singles = random_singles(np.random.default_rng(0), 1_000_000, 10**10)
    counts, _ = np.histogram(paired(singles, Pairing())[0]["tau_ns"], 100, (-20, 30))
    assert counts.min() > 200
    assert chisquare(counts).pvalue > 1e-3


def test_times_in_too_large_a_unit_are_refused_before_they_are_combined():
    with pytest.raises(InputError, match="unit of the times"):
        paired(random_singles(np.random.default_rng(0), 100_000, 10**6), Pairing())


@given(seed=st.integers(0, 9999))
def test_the_nearest_rule_keeps_each_pairs_smallest_delay(seed):
    singles = random_singles(np.random.default_rng(seed), 150, 150_000)
    every, nearest = (
        pd.DataFrame(paired(singles, Pairing(prompts=rule))[0]) for rule in ("every", "nearest")
    )
    kept = every["tau_ns"].abs().groupby([every["z1_mm"], every["z2_mm"]]).idxmin()
    assert len(nearest) < len(every)
    np.testing.assert_array_equal(nearest, every.loc[sorted(kept)])


def test_the_delayed_window_finds_twice_the_triples_of_unrelated_singles_in_any_chunks():
    singles, pairing = random_singles(np.random.default_rng(0), 200_000, 10**10), Pairing()

    def counted(chunk):
        keep, delayed = EnergyFilter(pairing), DelayedTriples(pairing.window_ns)
        chunks = (keep(singles.selected(slice(n, n + chunk))) for n in range(0, 200_000, chunk))
        blocks = list(time_order.in_time_order(chunks, None))
        pieces = (b.selected(slice(n, n + chunk)) for b in blocks for n in range(0, len(b), chunk))
        triples = sum(
            len(part["tau_ns"]) for part in Coincidences(pairing, delayed=delayed)(pieces)
        )
        return triples, delayed.measured(triples)

    (triples, measured), in_chunks = counted(10**6), counted(777)
    assert (triples, measured) == in_chunks
    assert triples == len(paired(singles, pairing)[0]["tau_ns"])
    assert sum(measured.by_delay) == pytest.approx(2 * triples, abs=4 * (8 * triples) ** 0.5)
    assert sum(measured.by_place) == sum(measured.by_delay)
