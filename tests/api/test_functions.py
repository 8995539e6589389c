import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import SMALL, metrics, run_process
from matplotlib import pyplot

import pli_experiments as api

pytestmark = pytest.mark.usefixtures("pli", "no_figures")


@pytest.fixture(scope="module")
def simulated():
    return api.simulate("acquisition.events=3e4", phantom="phantom2", scanner={"detectors": 120})


def test_the_import_loads_no_library():
    code = "import sys; a = {*sys.modules}; import pli_experiments; print(*{*sys.modules} - a)"
    loaded = run_process(sys.executable, "-c", code).stdout.split()
    others = {name for name in loaded if name.split(".")[0] not in sys.stdlib_module_names}
    assert others == {api.__name__, f"{api.__name__}.moved"}
    assert all(getattr(api, name).__doc__ for name in api.__all__)


@pytest.mark.slow
def test_a_study_equals_the_command_that_its_manifest_records(pli):
    study = api.run(
        *SMALL,
        method=["emg_mle", "ps"],
        model={"window_ns": None, "populations": [{"weight": 1}]},
        sweep={"scanner.crt_ps": np.array([300, 500])},
        n_jobs=1,
        output_dir=Path("a, 'b'"),
    )
    assert study.folder.name == "a, 'b'"
    pli(*shlex.split(study.manifest["command"])[1:], "output_dir=again", "cache_dir=other")
    np.testing.assert_allclose(study.metrics["nmse"], metrics("again")["nmse"], rtol=1e-12)
    assert set(study.metrics["crt_ps"]) == {300, 500}
    assert study.images["rate_image"][0].shape == (41, 41)
    assert api.open_results("again").metrics.equals(study.metrics)
    assert study.plot().number in pyplot.get_fignums()
    with pytest.raises(api.InputError, match="no figure 'none'"):
        study.plot("none")


@pytest.mark.slow
def test_a_dataframe_and_arrays_give_what_their_files_give(pli, simulated):
    simulated.save("events.npz")
    np.save("labels.npy", simulated.phantom.labels)
    pli("reconstruct", "input=events.npz", "regions_file=labels.npy", "output_dir=files")
    files = api.open_results("files")
    memory = api.reconstruct(simulated.events, regions=simulated.phantom.labels)
    np.testing.assert_array_equal(memory.images["lifetime_ns"], files.images["lifetime_ns"])
    pd.testing.assert_frame_equal(memory.intervals, files.intervals)
    assert memory.grid == simulated.phantom.grid
    assert [ax.get_title() for ax in memory.plot().axes] == [
        "o-Ps lifetime (ns)",
        "Lifetime of the tiles (ns)",
        "Error of the tiles (ns)",
        "Activity (relative)",
    ]
    assert simulated.plot().axes


def test_other_data_do_not_replace_a_folder(simulated):
    api.reconstruct(simulated.events, method="gamma", output_dir="out")
    api.reconstruct(simulated.events.copy(), method="gamma", output_dir="out")
    with pytest.raises(api.InputError, match="different config"):
        api.reconstruct(simulated.events[1:], method="gamma", output_dir="out")


def test_a_dataframe_of_ones_own_is_checked_like_a_file(simulated):
    frame = pd.DataFrame(simulated.events.to_dict("list")).rename(columns={"tau_ns": "life"})
    with pytest.warns(UserWarning, match="states no scanner"):
        api.fit_spectrum(frame, columns={"tau_ns": "life"}, components=1)
    frame.loc[6, "detector1"] = 999
    with pytest.raises(api.InputError, match="DataFrame, row 7: detector1 is 999"):
        api.reconstruct(frame, scanner={"detectors": 120})


def test_counts_in_an_array_are_a_spectrum(simulated):
    counts, _ = np.histogram(simulated.events["tau_ns"], 200, range=(-2, 18))
    result = api.fit_spectrum(counts, channel_ps=100, components=1)
    assert [*result.fit["lifetimes_ns"], result.fit["offset_ns"]] == pytest.approx([2, 2], rel=0.03)
    assert result.histogram["counts"].sum() == counts.sum()
    assert result.plot().axes


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: api.run(replicats=3), "Did you mean replicates"),
        (lambda: api.run(sweep={"seed": 3}), "seed needs a list"),
        (lambda: api.run(method=object()), "not a object"),
        (lambda: api.run({"seed": 3}), "an override is text"),
        (lambda: api.reconstruct(np.ones(3)), "a file, or a DataFrame"),
        (lambda: api.fit_spectrum(np.ones((3, 3)), channel_ps=5), "one finite count per channel"),
        (lambda: api.fit_spectrum([1, 5, 3]), "channel_ps=5"),
        (lambda: api.open_results("nowhere"), "no manifest.json"),
    ],
)
def test_a_mistake_is_an_input_error(call, message):
    with pytest.raises(api.InputError, match=message):
        call()
