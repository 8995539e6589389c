"""Take GATE's singles and our own through `pli`, and measure what is compared."""

import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import pli_experiments as pli
from benchmarks.textured import true_means_ns
from gate import copies, truth
from gate.chunks import ACTIVITY_MBQ, DECAYS
from pli_experiments.model.materials import WATER_PER_MM
from pli_experiments.model.scanner import LIGHT_MM_PER_NS

CONF = Path(__file__).parent / "conf"
CRT = "scanner.crt_ps=220"  # as in scan.py
# GATE's scanner counts every single, has no ¹⁷⁶Lu, and has a clock without ticks.
AS_IN_GATE = (
    *("phantom=chest", "scanner=quadra", CRT, "scanner.readout_efficiency=1", "acquisition=dose"),
    *("acquisition.physics.lutetium=false", "acquisition.tick_ps=null"),
    f"acquisition.activity_mbq={ACTIVITY_MBQ}",
)
TAU_EDGES_NS = np.r_[-20:-2:3, -2:-0.5:0.5, -0.5:1:0.1, 1:4:0.25, 4:10:1, 10:31:4]
_OURS_PER_GATES = 2  # decays, so that GATE's noise dominates a comparison


@dataclass(frozen=True)
class Side:
    """One simulator's scan. `counts` has the "singles", and the triples of each kind."""

    decays: float
    counts: Counter[str]
    tau_ns: np.ndarray

    @property
    def tau_counts(self) -> np.ndarray:
        """Return the histogram of τ."""
        return np.histogram(self.tau_ns, TAU_EDGES_NS)[0]


@dataclass(frozen=True)
class Comparison:
    """All that is measured for one isotope.

    `lifetimes` has a row for each region, and `tiles` one for each tile. `ranges_mm` has the
    positron's mean range in GATE and in our simulator. `mistaken` has the fractions of the singles
    and of the triples of one decay that get another time without the branch GammaEnergy.
    `is_modelled` marks GATE's triples that hold only the kinds of photon that our simulator has,
    and `has_escaped` those with a positron that left the body.
    `lacking` counts GATE's false pairs that a scan by dose cannot have, by their cause.
    `warnings` are those of the reconstructions.
    """

    name: str
    gate: Side
    ours: Side
    lifetimes: pd.DataFrame
    tiles: pd.DataFrame
    ranges_mm: dict[str, tuple[float, float]]
    mistaken: tuple[float, float]
    is_modelled: np.ndarray
    has_escaped: np.ndarray
    lacking: dict[str, int]
    warnings: Sequence[str] = ()


def compared(isotope: str, chunks: Sequence[Path], folder: Path) -> Comparison:
    """Measure one isotope. The reports of `pli pair` and `pli reconstruct` stay in the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    decays = DECAYS * len(chunks)
    with TemporaryDirectory(dir=folder) as name:
        scratch = Path(name)
        print(f"{isotope}: GATE's singles", flush=True)
        scan = _delayed(chunks, isotope, output=scratch / "gate.npz", truth=True)
        paired = _paired(scratch / "gate.npz", folder / "gate_pairing")
        singles = truth.singles_in(paired.output, chunks)
        kinds = truth.kinds_of(*singles)
        gate = Side(decays, Counter(kinds) + Counter(singles=len(scan)), _tau_ns(paired.output))
        whole = [each[kinds.isin(["trues", "scattered"])] for each in singles]
        is_modelled = np.all([each["is_at_rest"] | each["is_gamma"] for each in singles], axis=0)
        body = scan.config.phantom.shapes[0]
        has_escaped = truth.has_escaped_positron(body.radius_mm, body.length_mm, *singles)
        lacking = _lacking(kinds, is_modelled, singles, scan.config.isotope.prompt_energy_kev)
        mistaken = _mistaken(chunks[0], isotope, whole, scratch)

        print(f"{isotope}: our own simulation", flush=True)
        range_mm = scan.config.isotope.positron_range_mm
        ours = _ours(isotope, range_mm, _OURS_PER_GATES * decays, scratch, folder)

        print(f"{isotope}: the regions' lifetimes", flush=True)
        lifetimes, said = _lifetimes(
            paired.output, scratch / "gate_truth", scan, folder / "reconstruction"
        )
        print(f"{isotope}: the image, without any option", flush=True)
        plain = pli.reconstruct(paired.output, output_dir=_emptied(folder / "default"))
        tiles = plain.tiles.assign(true_ns=true_means_ns(scan.images, plain.images["tile"]))
    return Comparison(
        scan.config.isotope.name,
        gate,
        ours,
        lifetimes,
        tiles,
        _ranges_mm(chunks[0], scan),
        mistaken,
        is_modelled,
        has_escaped,
        lacking,
        list(dict.fromkeys([*said, *plain.warnings])),
    )


def _delayed(paths: Sequence[Path], isotope: str, **keys: Any) -> Any:
    return pli.simulate(
        CRT, input=list(paths), phantom="chest", isotope=isotope, config_dir=CONF, **keys
    )


def _paired(singles: Path, folder: Path) -> Any:
    output = singles.with_stem(f"{singles.stem}_triples")
    return pli.pair(singles, output, output_dir=_emptied(folder))


def _emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    return folder


def _tau_ns(triples: Path) -> np.ndarray:
    with np.load(triples) as file:
        return file["tau_ns"]


def _ours(isotope: str, range_mm: float, decays: float, scratch: Path, folder: Path) -> Side:
    """The triples are counted in the usual scan by dose, and the rest in a stream of singles."""
    words = (
        *AS_IN_GATE,
        f"isotope={isotope}",
        f"acquisition.duration_s={decays / ACTIVITY_MBQ / 1e6}",
        # GATE's delays include the positron's flight in water, which a calibration would remove.
        f"acquisition.offset_ns={range_mm / LIGHT_MM_PER_NS}",
    )
    by_dose = pli.simulate(*words, "acquisition.randoms_range_ns=[-20,30]", config_dir=CONF)
    output = scratch / "ours.npz"
    stream = pli.simulate(*words, "acquisition.singles=true", output=output, config_dir=CONF)
    counts = Counter(by_dose.detected) + Counter(singles=len(stream))
    return Side(decays, counts, _tau_ns(_paired(output, folder / "our_pairing").output))


def _lifetimes(
    triples: Path, images: Path, scan: Any, folder: Path
) -> tuple[pd.DataFrame, list[str]]:
    result = pli.reconstruct(
        triples,
        "method=simple_moment",  # the quickest image, which the regions' fit does not use
        "selection=fixed",
        "uncertainty.tiles=false",
        regions=images / "regions.nii.gz",
        attenuation=images / "attenuation_per_mm.nii.gz",
        region_names=scan.phantom.region_names,
        output_dir=_emptied(folder),
    )
    true_ns = {shape.region: shape.lifetime_ns for shape in scan.config.phantom.shapes}
    lifetimes = result.intervals.assign(true_ns=result.intervals["region"].map(true_ns))
    return lifetimes, result.warnings


def _ranges_mm(chunk: Path, scan: Any) -> dict[str, tuple[float, float]]:
    """Take the decays in the inner half of a sphere, whose positrons seldom leave it."""
    singles, ranges_mm = truth.singles_of(chunk), {}
    singles = singles[singles["is_at_rest"]].drop_duplicates("event")
    for shape in (each for each in scan.config.phantom.shapes if each.kind == "sphere"):
        out_mm = np.linalg.norm(
            singles[["x_mm", "y_mm", "z_mm"]].to_numpy() - shape.centre_mm, axis=1
        )
        density = (shape.attenuation_per_mm or WATER_PER_MM) / WATER_PER_MM
        gates_mm = singles["range_mm"][out_mm < shape.radius_mm / 2].mean()
        ranges_mm[shape.region] = gates_mm, scan.config.isotope.positron_range_mm / density
    return ranges_mm


def _lacking(
    kinds: pd.Series, is_modelled: np.ndarray, singles: Sequence[pd.DataFrame], prompt_kev: float
) -> dict[str, int]:
    """Count each false pair under the first cause that it has."""
    causes = {
        "with a photon of a kind that we lack": ~is_modelled,
        "with two singles of one gamma": truth.shares_a_gamma(*singles),
        "from a positron with a second gamma": truth.has_positron_in_cascade(prompt_kev, *singles),
    }
    cause = np.select(list(causes.values()), list(causes), "")
    is_false = kinds.isin(["false_pairs", truth.IN_FLIGHT])
    return {name: int((is_false & (cause == name)).sum()) for name in causes}


def _mistaken(
    chunk: Path, isotope: str, triples: Sequence[pd.DataFrame], scratch: Path
) -> tuple[float, float]:
    """Delay the first chunk with and without the emitted energies, by the same random numbers."""
    plain = copies.write_singles(scratch / "plain.root", copies.branches_of(chunk, copies.NEEDED))
    told, inferred = (
        _delayed([path], isotope).events.sort_values("input_row")["time_ps"].to_numpy()
        for path in (chunk, plain)
    )
    is_wrong = told != inferred
    rows = [each["row"][each["chunk"] == 0] for each in triples]
    return is_wrong.mean(), is_wrong[np.array(rows)].any(axis=0).mean()
