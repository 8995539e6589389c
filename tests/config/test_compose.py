import re
from pathlib import Path

import pytest
from helpers import write

from pli_experiments.config.compose import composer
from pli_experiments.config.packaged import groups
from pli_experiments.errors import InputError
from pli_experiments.study.jobs import compose_jobs
from pli_experiments.study.plan import plan

PHANTOM = """# Fantôme
shapes:
  - {kind: disc, region: background, radius_mm: 40, activity: 1, rate_per_ns: 0.5}
  - {kind: disc, region: spot, radius_mm: 1e1, rate_per_ns: 0.3}
"""


def jobs(*words, folders=()):
    with composer(list(folders)) as configs:
        return compose_jobs(configs, configs.axes(words, multirun=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    "choice",
    [
        f"{g}={o}"
        for g, options in groups().items()
        for o in options
        if "/" not in g and o not in ("images", "segmented") and g not in ("pairing", "paper")
    ],
)
def test_every_option_composes_into_work(choice):
    volumes = ("nema", "brain", "inserts", "line", "samples", "scatter", "nema_body")
    volumes += ("torso", "torso_textured")
    volumes += ("lesions", "random_organs", "random_mismatched", "tubes")
    scanners = ("quadra", "pennpet", "neuroexplorer")
    is_3d = choice.startswith("isotope") or choice.partition("=")[2] in volumes + scanners
    assert plan(jobs(*["experiment=nema"] * is_3d, choice, "replicates=1"))


def test_the_papers_phantom():
    (job,) = jobs()
    assert [mask.sum() for mask in job.phantom.regions.values()] == [833, 44, 44, 44, 44]
    assert job.phantom.rate_per_ns[[13, 13, 26, 26], [12, 27, 12, 27]].tolist() == [
        0.2,
        0.4,
        0.6,
        0.8,
    ]


def test_an_override_takes_a_key_out_of_the_experiments_sweep():
    assert [job.labels["crt_ps"] for job in jobs("experiment=crt_sweep")] == [200, 400, 600, 800]
    assert [job.labels["crt_ps"] for job in jobs("experiment=crt_sweep", "scanner.crt_ps=300")] == [
        300
    ]
    (job,) = jobs("experiment=realistic", "case=ignore_offset")
    assert (job.labels["case"], job.config.model.offset_ns) == ("ignore_offset", 0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("scanner.crt=300", "scanner.crt: there is no such key. Did you mean crt_ps"),
        ("replicats=3", "Did you mean replicates"),
        ("phantom=phantom9", "phantom: there is no 'phantom9'"),
        ("scanner.crt_ps=-400", "scanner.crt_ps: should be greater than 0"),
        ("scanner.crt_ps=nan", "scanner.crt_ps: should be a finite number"),
        ("scanner.crt_ps=0.4", "picoseconds"),
        ("scanner.crt_ps=200,400", "need -m"),
        ("acquisition.events=0", "acquisition.events"),
        ("acquisition.events=1.5", "acquisition.events"),
        ("acquisition.events=1e12", "acquisition.events"),
        ("replicates=true", "replicates: should be a number"),
        ("replicates=1e9", "replicates"),
        ("n_jobs=0", "n_jobs"),
        ("scanner.diameter_mm=100", "outside the ring of scanner.diameter_mm"),
        ("grid.shape=[11,11]", "phantom.shapes.0: it lies outside the grid"),
        ("grid.shape=[5000,5000]", "grid.shape.0: should be at most 1,024, but is 5000"),
        ("grid.shape=[1,2,3,4]", "grid.shape: needs two or three numbers"),
        ("grid.shape=[41]", "grid.shape: needs two or three numbers"),
        ("grid.shape=41", "grid.shape: needs two or three numbers"),
        ("seed=abc", "seed: should be a whole number, but is 'abc'"),
        ("uncertainty.regions=2", "uncertainty.regions: should be true or false"),
        ("acquisition.travel_time=x", "should be 'exact', 'measured' or 'none'"),
        ("scanner.crt_ps=${none}", "scanner.crt_ps: it refers to none, and there is no such key"),
        ("scanner.crt_ps=${scanner.crt_ps}", "refers to itself"),
        ("phantom.shapes.9.activity=1", "phantom.shapes.9.activity: this value does not fit"),
        ("phantom.shapes.0.radius=1", "phantom.shapes.0.radius: there is no such key. Did you"),
        ("acquisition.populations.0.weight=0.9", "acquisition.populations: the weights sum to 0.9"),
        ("model.window_ns=[20,0]", "model.window_ns"),
        ("method.ps.beta=[0,-1]", "method.ps.beta"),
        ("method.ps.betta=1", "method.ps.betta: there is no such key"),
        ("method.penalized.strength=1", "method.penalized: no such method is selected"),
        ("method.ps._target_=no.such.Class", "method.ps._target_"),
        ("selection.patience=0", "selection.patience"),
        ("activity.estimated.subsets=0", "activity.estimated.subsets"),
        (
            "scanner.detectors=8000 grid.shape=[1000,1000] grid.pixel_mm=0.3 "
            "acquisition.events=2e8",
            "GB of memory",
        ),
        ("-m seed=range(100000000)", "limit of 2000 jobs"),
        ("-m n_jobs=1,2", "cannot be swept"),
        ("hydra/launcher=none_such", "hydra/launcher"),
        ("replicates", "expected key=value"),
        ("seed=[1", "seed: cannot read"),
    ],
)
def test_a_mistake_is_refused_before_any_work(pli, words, message):
    outcome = pli("run", *words.split(), status=2)
    assert message in outcome.err
    assert not re.search("Traceback|[Pp]ydantic|validation|Input |full_key|HYDRA", outcome.err)
    assert "Traceback" in Path("log/pli.log").read_text()
    assert not Path("outputs").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_yaml_as_people_save_it(tmp_path, encoding):
    folder = tmp_path / "my conf, é"
    text = PHANTOM.replace("radius_mm", "Radius mm").replace("disc", "Disc").replace("\n", "\r\n")
    write(folder / "phantom/mine.yml", text, encoding)
    experiment = (
        "# Mine\n# @package _global_\ndefaults:\n  - override /phantom: mine\nreplicates: 3\n"
    )
    write(folder / "experiment/mine.yaml", experiment, encoding)
    (job,) = jobs("experiment=mine", folders=[folder])
    assert (job.config.replicates, job.phantom.regions["spot"].sum()) == (3, 29)


@pytest.mark.parametrize(
    ("text", "encoding", "message"),
    [
        (PHANTOM.replace("spot", "région"), "cp1252", "line 4.*save the file as UTF-8"),
        (PHANTOM.replace("  -", "\t-"), "utf-8", "line 3.*not tabs"),
        (PHANTOM.replace("40", "040"), "utf-8", "line 3.*octal"),
        ("", "utf-8", "should hold"),
        (PHANTOM + PHANTOM, "utf-8", "duplicate key"),
        (PHANTOM + "format_version: 99", "utf-8", "upgrade"),
        ("#" * 1_100_000, "utf-8", "larger than the limit"),
        ("a: " + "[" * 500, "utf-8", "levels"),
        ("a: &a [*a]", "utf-8", "past the limit"),
        (
            "k0: &k0 [1, 1]\n"
            + "".join(f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}]\n" for n in range(40)),
            "utf-8",
            "aliases",
        ),
    ],
    ids=range(10),
)
def test_faulty_yaml_is_named(tmp_path, text, encoding, message):
    write(tmp_path / "phantom/mine.yaml", text, encoding)
    with pytest.raises(InputError, match=rf"mine\.yaml.*{message}"):
        jobs("phantom=mine", folders=[tmp_path])


def test_a_users_file_wins_over_the_packaged_one_and_says_so(tmp_path):
    write(tmp_path / "phantom/phantom1.yaml", PHANTOM)
    with pytest.warns(UserWarning, match="takes the place of"):
        (job,) = jobs(folders=[tmp_path])
    assert job.phantom.region_names == ("background", "spot")


@pytest.mark.parametrize("path", ["a b,c=(ä)'s", "${x", "1e3", "C:\\data\\"])
def test_a_path_needs_no_quotes(path):
    assert jobs(f"output_dir={path}")[0].config.output_dir == Path(path)


def test_the_resolved_config_can_be_shown_without_running(pli):
    assert "crt_ps: 250.0" in pli("run", "scanner.crt_ps=250", "--cfg", "job").out
    assert not Path("outputs").exists()


def test_jobs_that_share_their_files_do_not_share_their_values():
    first, second, third = jobs("grid={pixel_mm:3},{shape:[50,50]},{}", "seed=${replicates}")
    assert (first.config.grid.pixel_mm, first.config.grid.shape) == (3, None)
    assert (second.config.grid.pixel_mm, second.config.grid.shape) == (None, (50, 50))
    assert (third.config.grid.pixel_mm, third.config.grid.shape) == (None, None)
    assert third.config.seed == third.config.replicates
