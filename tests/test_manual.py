"""The manual's commands and examples, run as they are written."""

import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, manifest, metrics, write

from pli_experiments.reconstruction.problem import Problem

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8").replace("\\\n", "")


def save_files(text):
    for content, name in re.findall(r"```\w+\n(# (my_conf/\S+)\n.*?)```", text, re.DOTALL):
        write(name, content)


def run_python(text):
    names = {}
    for code in re.findall(r"```python\n(?!# my_conf)(.*?)```", text, re.DOTALL):
        exec(code, names)
    return names


@pytest.mark.slow
def test_the_tutorial_runs_and_its_pictures_come_from_it(pli):
    save_files(text := page("tutorial.md"))
    said = [
        pli(*shlex.split(command)).out for command in re.findall(r"^pli (.*)", text, re.MULTILINE)
    ]
    assert "The contrast recovery rises with the lesion radius" in said[2]
    assert "minimum iteration" not in said[2]
    assert manifest("outputs/size")["computed"] == 0
    errors = metrics("outputs/mine").groupby("method")["nmse"].mean()
    assert errors["filtered"] < errors["emg_mle"]
    assert run_python(text)["result"].intervals["lifetime_ns"].tolist() == pytest.approx(
        [2, 1 / 0.6, 2.5], rel=0.05
    )
    script = (ROOT / "docs/figures/redraw.py").read_text("utf-8")
    sources = re.findall(r'"(tutorial_\w+)", "(.*?)", "(.*?)"', script)
    assert [name for name, *_ in sources] == re.findall(r"figures/(\w+)\.png", text)
    assert all(Path(folder, "figures", f"{figure}.png").exists() for _, folder, figure in sources)


@pytest.mark.slow
@pytest.mark.usefixtures("pli", "no_figures")
def test_the_python_page_runs():
    names = run_python(page("guides/python.md"))
    assert names["spectrum"].fit["lifetimes_ns"] == pytest.approx([2], rel=0.03)
    assert names["error"].shape == (41, 41)


@pytest.mark.slow
def test_the_example_of_a_paper_runs_and_is_verified(pli):
    save_files(text := page("guides/own_paper.md"))
    said = [pli(*shlex.split(line)).out for line in re.findall(r"^pli (.*)", text, re.MULTILINE)]
    card = pd.read_csv("outputs/mine/tables/scorecard.csv")
    assert card["Verdict"].tolist() == [*["reproduced"] * 3, "not reproduced"]
    assert len(pd.read_csv("outputs/mine/comparison.csv")) == 5
    assert "Black diamonds" in Path("outputs/mine/report.html").read_text("utf-8")
    assert Path("outputs/mine/tables/table_1.csv").exists()
    assert "recomputed 16 of 16 results" in said[1]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_make_figures_redraws_every_picture():
    script = runpy.run_path(str(ROOT / "docs/figures/redraw.py"))
    redrawn = {f"{name}.png" for name, *_ in script["FIGURES"]}
    redrawn |= {f"gallery/{name}/{figure}" for _, name, figure in script["GALLERY"]}
    text = "".join(file.read_text("utf-8") for file in PAGES)
    assert set(re.findall(r"!\[[^]]*\]\([^)]*?figures/([^)]+)\)", text)) == redrawn


def test_the_gallery_has_every_experiment():
    shown = re.findall(r"^pli run experiment=(\w+)", page("gallery.md"), re.MULTILINE)
    assert sorted(shown) == sorted(file.stem for file in ROOT.glob("conf/experiment/*.yaml"))


@pytest.mark.slow
def test_every_study_in_the_docs_composes(pli):
    text = "".join(file.read_text("utf-8") for file in PAGES)
    commands = re.findall(r"^pli run (.*)", text.replace("\\\n", ""), re.MULTILINE)
    own = [command for command in commands if not re.search("--config-dir|--help|_file=", command)]
    assert len(own) > 10
    for command in own:
        assert "replicates:" in pli("run", *shlex.split(command, comments=True), "--cfg", "job").out


def test_the_examples_of_extending_run(pli, no_figures):
    save_files(page("guides/extending.md"))
    pli(
        "run",
        "--config-dir",
        "my_conf",
        "experiment=my_study",
        "replicates=1",
        "acquisition.events=5e4",
        "output_dir=out",
    )
    assert metrics("out").groupby("method")["phantom_nmse"].min().lt(0.05).to_dict() == {
        "emg_mle": True,
        "smoothed": True,
    }


@pytest.mark.slow
def test_the_penalty_of_the_manual_does_about_as_well_as_total_variation(pli, no_figures):
    save_files(text := page("guides/extending.md"))
    (command,) = re.findall(r"^pli (.*log_cosh.*)", text, re.MULTILINE)
    pli(*shlex.split(command), "replicates=1", "output_dir=out")
    errors = metrics("out").groupby("method")["phantom_lifetime_mse_ns2"].mean()
    assert errors["log_cosh"] != errors["joint"] == pytest.approx(errors["log_cosh"], rel=0.3)


@pytest.mark.slow
def test_the_example_of_an_own_scan_runs(pli, no_figures):
    for command in re.findall(r"^pli (.*example.*)", page("guides/own_scan.md"), re.MULTILINE):
        pli(*shlex.split(command), *["acquisition.events=1e5"] * command.startswith("simulate"))
    assert len(pd.read_csv("outputs/regions/intervals.csv")) == 4


def test_the_method_of_extending_that_reads_the_events_finds_the_slow_disc(
    tmp_path, monkeypatch, scan, lopsided
):
    monkeypatch.chdir(tmp_path)
    save_files(page("guides/extending.md"))
    method = runpy.run_path("my_conf/mean_delay.py")["MeanDelay"]()
    (rate_per_ns,) = method.iterates(Problem(scan, activity_source=lopsided.activity))
    slow, background = (1 / rate_per_ns[lopsided.regions[n]].mean() for n in ("slow", "background"))
    assert 2 < background < 2.5 < 3 < slow < 4  # one back-projection blurs 2 and 4 ns together


@pytest.mark.slow
def test_the_first_program_of_the_manual_runs(pli, no_figures):
    save_files(text := page("guides/programs.md"))
    pli(*shlex.split(re.findall(r"^pli (.*)", text, re.MULTILINE)[0]), "output_dir=out")
    mine = metrics("out").query("method == 'mine'")
    assert mine["lifetime_ns"].between(1.9, 2.3).tolist() == [True] * 20
