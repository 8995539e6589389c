import pickle
from dataclasses import replace
from decimal import Decimal

import h5py
import hdf5plugin
import numpy as np
import pandas as pd
import pytest
import uproot
from helpers import read_events, save_events, stated_scanner
from scipy.io import savemat

from pli_experiments import limits
from pli_experiments.errors import InputError
from pli_experiments.files.event_formats.request import Request
from pli_experiments.files.events import read_header
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.scanner import Scanner
from pli_experiments.reconstruction.scans.ring import RingScan
from pli_experiments.simulation.detection import simulate

BINARY = ["npz", "parquet", "h5", "root", "mat", "petsird"]
THEIRS = {
    "a": np.array([3, 4]),
    "b": np.array([70, 80]),
    "dt": np.array([310.0, -10]),
    "life": np.array([1.5, 2.5]),
}
MAPPING = {"detector1": "a", "detector2": "b", "tof_ps": "dt", "tau_ns": "life"}


@pytest.fixture(scope="module")
def few(lopsided, ring):
    return simulate(lopsided, ring, Acquisition(2000, travel_time="measured"), seed=0)


@pytest.mark.parametrize("bins", [None, 14])
@pytest.mark.parametrize("suffix", [*BINARY, "csv", "tsv"])
def test_every_format_gives_back_the_same_scan(suffix, bins, tmp_path, lopsided, ring, monkeypatch):
    for module in ("request", "delimited", "parquet", "root", "mat", "petsird.reading"):
        monkeypatch.setattr(f"pli_experiments.files.event_formats.{module}.CHUNK_ROWS", 700)
    monkeypatch.setattr("pli_experiments.files.spool._PIECE_ROWS", 900)
    scanner, path = replace(ring, tof_bins=bins), tmp_path / f"a b, é:1.{suffix}"
    events = simulate(lopsided, scanner, Acquisition(2000, travel_time="measured"), seed=0)
    save_events(path, events, scanner, lopsided.grid)
    stated = stated_scanner(path) if suffix in BINARY else scanner
    assert (stated.detectors, stated.diameter_mm, stated.crt_ps) == (120, 300, 300)
    ours, theirs = (
        RingScan.from_events(e, scanner, lopsided.grid) for e in (events, read_events(path, stated))
    )
    np.testing.assert_array_equal(ours.rows, theirs.rows)
    np.testing.assert_allclose(
        ours.tau_ns, theirs.tau_ns, rtol=0, atol=6e-4 * (suffix == "petsird")
    )


@pytest.mark.parametrize("kept", [0, 0.1, 0.6, 0.97])
@pytest.mark.parametrize("suffix", BINARY)
def test_a_cut_file_is_refused(suffix, kept, tmp_path, few, ring, lopsided):
    save_events(path := tmp_path / f"events.{suffix}", few, ring, lopsided.grid)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=f"events.{suffix}: the file is (cut short|empty)"):
        read_header(Request(path, Scanner())), read_events(path, ring)


@pytest.mark.parametrize("suffix", [*BINARY, "csv"])
def test_too_many_events_are_refused(suffix, tmp_path, few, ring, lopsided, monkeypatch):
    save_events(path := tmp_path / f"events.{suffix}", few, ring, lopsided.grid)
    monkeypatch.setattr(limits, "EVENTS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 events"):
        read_events(path, ring)


def write_compound(path):
    with h5py.File(path, "w") as file:
        file["run/triples"] = pd.DataFrame(THEIRS).to_records(index=False)
        file["run/notes"] = [1, 2, 3]


def write_rntuple(path):
    with uproot.recreate(path) as file:
        file.mkrntuple("triples", THEIRS)


def write_as_pandas(path):
    with h5py.File(path, "w") as file:
        group = file.create_group("frame")
        group.attrs.update(pandas_type=np.bytes_("frame"), nblocks=2)
        for n, names in enumerate((["a", "b"], ["dt", "life"])):
            group[f"block{n}_items"] = np.array(names, "S")
            group[f"block{n}_values"] = np.column_stack([THEIRS[name] for name in names])


def write_as_pandas_table(path):
    rows = np.zeros(2, [("index", int), ("values_block_0", float, (3,)), ("a", int)])
    rows["a"], rows["values_block_0"] = (
        THEIRS["a"],
        np.c_[THEIRS["life"], THEIRS["b"], THEIRS["dt"]],
    )
    with h5py.File(path, "w") as file:
        table = file.create_dataset("frame/table", data=rows, **hdf5plugin.Blosc())
        table.attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(["life", "b", "dt"], 0))
        file["frame"].attrs["pandas_type"] = np.bytes_("frame_table")


def write_linked_rows(path):
    with h5py.File(path, "w") as file:
        for name, values in THEIRS.items():
            file[f"raw/x{name}"], file[f"events/{name}"] = (
                values[None],
                h5py.SoftLink(f"/raw/x{name}"),
            )
        file["events/again"], file["events/gone"] = h5py.SoftLink("/events"), h5py.SoftLink("/none")


def write_folder_of_decimals(path):
    path.mkdir()
    for n in range(2):
        frame = pd.DataFrame(THEIRS)[n : n + 1]
        frame.assign(life=frame["life"].map(Decimal)).to_parquet(path / f"part-{n}.parquet")
    (path / "_SUCCESS").touch()


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("x.h5", write_as_pandas),
        ("x.h5", write_as_pandas_table),
        ("x.h5", write_linked_rows),
        ("folder", write_folder_of_decimals),
        ("x.h5", write_compound),
        ("x.root", write_rntuple),
        ("x.parquet", pd.DataFrame(THEIRS).to_parquet),
        ("x.npz", lambda path: np.savez(path, **THEIRS)),
    ],
)
def test_other_programs_files_need_and_take_a_mapping(name, write, tmp_path, ring):
    write(path := tmp_path / name)
    assert read_header(Request(path, Scanner())) == {}
    events = read_events(path, ring, columns=MAPPING)
    assert (events.detector2.tolist(), events.tof_bin.tolist(), events.tau_ns.tolist()) == (
        [70, 80],
        [2, 0],
        [1.5, 2.5],
    )
    with pytest.raises(InputError, match=r"no column detector1|table=NAME"):
        read_events(path, ring)


def test_the_authors_mat_layout_by_hand(tmp_path):
    # Detectors 0 and 182 face each other; bin 11 of 19 lies 60 mm toward detector 1, here 0.
    savemat(path := tmp_path / "w.mat", {"W": [[0, 182, 11, 0, 1.0], [0, 182, 9, 91, 1.0]]})
    events = read_events(path, Scanner())
    assert events.tof_bin.tolist() == [-2, 0]
    np.testing.assert_allclose(events.tau_ns, [0.8, 1.0])
    with pytest.raises(InputError, match=r"row 1.*scanner.tof_bins"):
        read_events(path, Scanner(tof_bins=9))


def test_a_mat_file_of_version_7_3(tmp_path):
    with h5py.File(path := tmp_path / "w.mat", "w", userblock_size=512) as file:
        file["W"] = np.transpose([[0, 182, 11, 0, 1.0], [0, 182, 9, 91, 1.0]])
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert read_header(Request(path, Scanner())) == {}
    np.testing.assert_allclose(read_events(path, Scanner()).tau_ns, [0.8, 1.0])


def test_a_tree_is_named_with_or_without_its_cycle(tmp_path, ring):
    with uproot.recreate(path := tmp_path / "x.root") as file:
        for factor in (1, 2):
            file["events"] = THEIRS | {"life": factor * THEIRS["life"]}
    for table, first_ns in {"events;1": 1.5, "events;2": 3, "events": 3, None: 3}.items():
        assert read_events(path, ring, columns=MAPPING, table=table).tau_ns[0] == first_ns


@pytest.mark.parametrize("suffix", ["npz", "parquet", "h5", "root", "petsird"])
def test_a_whole_file_under_a_wrong_name_is_not_called_damaged(
    suffix, tmp_path, few, ring, lopsided
):
    save_events(
        path := tmp_path / ("x.root" if suffix == "h5" else "x.h5"), few, ring, lopsided.grid
    )
    with pytest.raises(InputError, match=r"it is (HDF5|ROOT), but its name says"):
        read_events(path.rename(path.with_suffix(f".{suffix}")), ring)


def test_a_pickle_is_never_loaded(tmp_path, ring):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(path := tmp_path / "x.npz", **THEIRS | {"life": np.array([Trap(), Trap()])})
    with pytest.raises(InputError, match=r"x\.npz"):
        read_events(path, ring, columns=MAPPING)
    assert not (tmp_path / "sprung").exists()
