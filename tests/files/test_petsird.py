"""PETSIRD files that are built with the library alone."""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import petsird
import pytest
from helpers import read_events, run_process, save_events
from hypothesis import given
from hypothesis import strategies as st
from petsird import helpers
from petsird.helpers.geometry import get_detecting_box

from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.conventions import Conventions, EnergyWindows
from pli_experiments.files.event_formats.request import Request
from pli_experiments.files.events import read_header
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.crystals import Crystals
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner
from pli_experiments.model.shapes import Shape, draw
from pli_experiments.reconstruction.projectors.tracing.sensitivity import detection_probabilities
from pli_experiments.simulation.detection import simulate

MM_PER_NS = 299.792458 / 2
Block = petsird.TimeBlock


def moved(x=0.0, y=0.0, z=0.0, angle=0.0):
    cos, sin = np.cos(angle), np.sin(angle)
    return petsird.RigidTransformation(
        matrix=np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, z]], np.float32)
    )


def edges(*values):
    return petsird.BinEdges(edges=np.array(values, np.float32).ravel())


def scanner(energies=((430, 630, 900, 1400), (400, 650, 1500)), **more):
    """Two types of module, side by side along z: 12 of 8 elements, and 16 of 6."""
    corners = [
        petsird.Coordinate(c=np.array(c, np.float32)) for c in product((0, 20), (-9, 9), (0, 18))
    ]
    types = [
        petsird.ReplicatedDetectorModule(
            object=petsird.DetectorModule(
                detecting_elements=petsird.ReplicatedBoxSolidVolume(
                    object=petsird.BoxSolidVolume(shape=petsird.BoxShape(corners=corners)),
                    transforms=[moved(150, 20 * y, z) for y in across for z in heights],
                )
            ),
            transforms=[moved(angle=2 * np.pi * n / count) for n in range(count)],
        )
        for count, across, heights in (
            (12, (-1.5, -0.5, 0.5, 1.5), (-40, -20)),
            (16, (-1, 0, 1), (0, 20)),
        )
    ]
    tof = [edges(np.arange(-400.5, 401) * width_ns * MM_PER_NS) for width_ns in (0.02, 0.03, 0.025)]
    return petsird.ScannerInformation(
        scanner_geometry=petsird.ScannerGeometry(replicated_modules=types),
        tof_bin_edges=[tof[:1], tof[1:]],
        tof_resolution=[[0.3 * MM_PER_NS], [0.3 * MM_PER_NS] * 2],
        event_energy_bin_edges=[edges(each) for each in energies],
        **more,
    )


def triples(kinds, bins, indices):
    nested = [[[[] for _ in range(two + 1)] for two in range(one + 1)] for one in range(2)]
    nested[kinds[0]][kinds[1]][kinds[2]] = [
        petsird.TripleEvent(detection_bins=bins, tof_indices=indices)
    ]
    return Block.EventTimeBlock(petsird.EventTimeBlock(triple_events=nested))


def save(path, information, blocks, writer=petsird.BinaryPETSIRDWriter):
    with writer(str(path)) as file:
        file.write_header(petsird.Header(scanner=information))
        file.write_time_blocks(blocks)
    return Path(path)


def crystals_of(path):
    stated = read_header(Request(path, Scanner()))
    return Crystals.of(Scanner(**stated["scanner"]), **stated["crystals"])


def lines_of(path, **windows):
    crystals, conventions = crystals_of(path), Conventions(pairing=EnergyWindows(**windows))
    return read_events(path, crystals.declared, crystals=crystals, conventions=conventions)


def centre_mm(information, kind, detection_bin):
    expanded = helpers.expand_detection_bin(information, kind, detection_bin)
    return np.mean([c.c for c in get_detecting_box(information, kind, expanded).corners], axis=0)


@given(st.tuples(*[st.integers(0, 47)] * 3), st.tuples(*[st.integers(380, 420)] * 2), st.booleans())
def test_a_triple_across_types_of_module_lies_where_the_library_puts_it(
    tmp_path_factory, elements, indices, as_text
):
    information = scanner(gantry_alignment=moved(3, -2, 40, np.pi / 2))
    # The prompt gamma is in the second type; the pair is in the second and the first.
    bins = [2 * (48 + elements[0]) + 1, 2 * elements[1], 3 * elements[2]]
    path, writer = (
        tmp_path_factory.mktemp("t") / "x.petsird",
        [petsird.BinaryPETSIRDWriter, petsird.NDJsonPETSIRDWriter][as_text],
    )
    lines = lines_of(save(path, information, [triples((1, 1, 0), bins, list(indices))], writer))
    prompt, one, two = (
        np.array([3 - y, x - 2, z + 40])
        for x, y, z in map(centre_mm, [information] * 3, (1, 1, 0), bins)
    )
    t1, t2 = (400 - indices[0]) * 0.025, (400 - indices[1]) * 0.03
    point = (one + two) / 2 + (two - one) / np.linalg.norm(two - one) * (t1 - t2) * MM_PER_NS
    travel_ns = (np.linalg.norm(two - one) / 2 - np.linalg.norm(prompt - point)) / 299.792458
    np.testing.assert_allclose(lines.rows[0, :3], point, atol=0.01)
    assert lines.tau_ns[0] == pytest.approx((t1 + t2) / 2 - travel_ns, abs=1e-4)


def test_the_files_efficiencies_enter_the_sensitivity(tmp_path):
    def sensitivity(per_bin, first_with_second):
        group = [
            petsird.ModulePairEfficiencies(values=np.ones((n, m)).tolist())
            for n, m in ((24, 24), (12, 24), (12, 12))
        ]
        tables = [[[0] * (n + 1) for n in range(count)] for count in (12, 16)]
        efficiencies = petsird.DetectionEfficiencies(
            detection_bin_efficiencies=[[per_bin, 9, 9] * 96, [1, 9] * 96],
            module_pair_sgidlut=[[tables[0]], [[[first_with_second] * 12] * 16, tables[1]]],
            module_pair_efficiencies_vectors=[[group[:1]], [group[1:2], group[2:]]],
        )
        crystals = crystals_of(
            save(tmp_path / "x.petsird", scanner(detection_efficiencies=efficiencies), [])
        )
        return detection_probabilities(crystals, Grid((581, 1, 1), 0.1, 0.1, (0, 0, -1)), points=3)[
            0
        ].ravel()[::290]

    plain = sensitivity(1, 0)
    # A pair from an end stays in one type, and one from the middle meets both.
    np.testing.assert_allclose(sensitivity(0.5, 0) / plain, [0.25, 0.5, 1], atol=0.03)
    np.testing.assert_allclose(sensitivity(1, -1) / plain, [1, 0, 1], atol=0.06)


def test_the_prompt_gammas_window_is_found_or_given(tmp_path):
    block = [triples((0, 0, 0), [3 * 60 + 2, 3 * 50, 0], [400, 400])]
    iodine = scanner([(460, 545, 568, 639)] * 2)
    assert len(lines_of(save(tmp_path / "i.petsird", iodine, block))) == 1
    path = save(tmp_path / "x.petsird", scanner([(400, 520, 530, 540)] * 2), block)
    with pytest.raises(InputError, match=r"400, 520, 530, 540 keV.*pairing.prompt_kev"):
        lines_of(path)
    assert len(lines_of(path, prompt_kev=(531, 540))) == 1


def test_singles_of_both_types_are_paired_across_blocks(pli, no_figures):
    def block(start_ms, *by_type):
        singles = [
            [petsird.SingleEvent(detection_bin=b, time_offset_in_time_block=t) for b, t in each]
            for each in by_type
        ]
        interval = petsird.TimeInterval(start=start_ms, stop=start_ms + 1)
        return Block.EventTimeBlock(
            petsird.EventTimeBlock(time_interval=interval, single_events=singles)
        )

    blocks = [
        block(3_600_000, [(3 * 24 + 2, 10**9 - 700)], []),
        block(3_600_001, [(0, 1300)], [(2 * 48, 1310)]),
    ]
    pli("pair", f"input={save('x.petsird', scanner(), blocks)}", "output=triples.npz")
    found = np.load("triples.npz")
    assert (found["delay_ns"].item(), found["tof_ps"].item()) == pytest.approx((2.005, -10))
    np.testing.assert_allclose(found["x2_mm"], centre_mm(scanner(), 1, 2 * 48)[0], atol=1e-3)
    assert "pli pair" in pli("reconstruct", "input=x.petsird", status=2).err


GOOD = triples((0, 0, 0), [3 * 60 + 2, 3 * 50, 0], [400, 400])
PAIRS = petsird.EventTimeBlock(prompt_events=[[[petsird.CoincidenceEvent(detection_bins=[9, 0])]]])
TILT = petsird.RigidTransformation(matrix=np.eye(3, 4, dtype=np.float32)[[1, 2, 0]])


@pytest.mark.parametrize(
    ("more", "blocks", "message"),
    [
        (
            {},
            [GOOD, Block.BedMovementTimeBlock(petsird.BedMovementTimeBlock(transform=moved(15)))],
            "bed movement",
        ),
        (
            {},
            [
                Block.GantryMovementTimeBlock(
                    petsird.GantryMovementTimeBlock(transforms=[moved(), moved(angle=1)])
                ),
                GOOD,
            ],
            "gantry movement",
        ),
        ({"gantry_alignment": TILT}, [GOOD], "gantry alignment"),
        ({}, [Block.EventTimeBlock(PAIRS)], "no prompt gamma"),
        ({}, [GOOD, triples((0, 0, 0), [999, 150, 0], [400, 400])], "row 2: a detection bin"),
        ({}, [triples((0, 0, 0), [182, 150, 0], [400, 801])], "row 1: a TOF index"),
    ],
)
def test_what_cannot_be_applied_is_refused_by_name(tmp_path, more, blocks, message):
    with pytest.raises(InputError, match=rf"x\.petsird.*{message}"):
        lines_of(save(tmp_path / "x.petsird", scanner(**more), blocks))


def test_a_bed_that_stays_and_another_schema(tmp_path):
    still = Block.BedMovementTimeBlock(petsird.BedMovementTimeBlock(transform=moved()))
    path = save(tmp_path / "x.petsird", scanner(), [still, GOOD])
    assert len(lines_of(path)) == 1
    path.write_bytes(path.read_bytes().replace(b"tofResolution", b"tofResolutiom"))
    with pytest.raises(InputError, match="version of the PETSIRD schema"):
        lines_of(path)


@pytest.mark.parametrize("is_ring", [True, False])
def test_what_we_write_passes_the_librarys_analysis(tmp_path, is_ring):
    more = (
        {} if is_ring else {"length_mm": 64, "time_offset_spread_ps": 200, "efficiency_spread": 0.1}
    )
    declared, grid = Scanner(60, 200, **more), Grid((3, 5, 5)[is_ring:], 8)
    detectors = declared if is_ring else Crystals.cylinder(declared)
    shape = Shape("disc" if is_ring else "sphere", radius_mm=10, activity=1, rate_per_ns=0.5)
    events = simulate(draw([shape], grid), detectors, Acquisition(300, travel_time="measured"), 0)
    save_events(path := tmp_path / "x.petsird", events, declared, grid)
    run_process(sys.executable, "-m", "petsird.helpers.analysis", "-i", path)
    if not is_ring:
        np.testing.assert_allclose(lines_of(path).tau_ns, events.tau_ns, atol=2e-3)
        np.testing.assert_allclose(crystals_of(path).efficiency, detectors.efficiency, rtol=1e-5)


def test_one_position_of_the_bed_is_applied(tmp_path):
    bed = Block.BedMovementTimeBlock(petsird.BedMovementTimeBlock(transform=moved(z=-80)))
    still = save(tmp_path / "a.petsird", scanner(), [GOOD])
    shifted = save(tmp_path / "b.petsird", scanner(), [bed, GOOD, bed, GOOD])
    moves_mm = crystals_of(shifted).centres_mm - crystals_of(still).centres_mm
    np.testing.assert_allclose(moves_mm, np.broadcast_to([0, 0, 80], moves_mm.shape), atol=1e-3)
    lines_of(shifted)


@pytest.mark.parametrize("is_empty", [False, True])
def test_the_solid_angle_in_a_pairs_efficiency_is_not_counted_twice(tmp_path, is_empty):
    information = scanner(energies=((430, 650, 1400),))
    del information.scanner_geometry.replicated_modules[1], information.tof_bin_edges[1]
    # Between the points of a ring, cos·cos/d² is the same for all. So a second ring is added.
    places = [(2 * np.pi * n / 12, z) for z in (0, 250) for n in range(12)]
    information.scanner_geometry.replicated_modules[0].transforms = [
        moved(z=z, angle=angle) for angle, z in places
    ]
    groups, table = [], []
    for n, (angle, z) in enumerate(places):
        table.append([])
        for other, other_z in places[: n + 1]:
            chord_mm = 320 * np.sin(abs(angle - other) / 2)
            value = (chord_mm**2 / 320) ** 2 / (chord_mm**2 + (z - other_z) ** 2 + 1e-9) ** 2
            values = [] if is_empty else np.full((16, 16), value).tolist()
            table[-1].append(len(groups) if chord_mm else -1)
            groups.append(petsird.ModulePairEfficiencies(values=values, sgid=len(groups)))
    information.detection_efficiencies = petsird.DetectionEfficiencies(
        module_pair_sgidlut=[[table]], module_pair_efficiencies_vectors=[[groups]]
    )
    pairs = crystals_of(save(tmp_path / "a.petsird", information, [])).module_pairs
    assert np.count_nonzero(pairs) == 24 * 22
    np.testing.assert_allclose(pairs[pairs > 0], 1, atol=1e-3)
