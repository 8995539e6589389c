"""Redraw the manual's figures by running the commands that they come from: `make figures`.

`python docs/figures/redraw.py beta window` redraws only these experiments of the gallery.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parent
TUTORIAL = (HERE.parent / "tutorial.md").read_text("utf-8").replace("\\\n", "")
# Each command of the gallery, with the folder and the name of the figure that follows it.
GALLERY = re.findall(
    r"^pli (.*)\n```\n\n!\[.*\]\(figures/gallery/(\w+)/(.+)\)$",
    (HERE.parent / "gallery.md").read_text("utf-8"),
    re.MULTILINE,
)
COMMANDS = [
    "run experiment=beyond method=[emg_mle,penalized,guided] replicates=1 output_dir=beyond",
    "run experiment=phantom1 output_dir=phantom1",
    "run experiment=convergence output_dir=convergence",
    "run experiment=lesion output_dir=lesion",
    "simulate experiment=torso acquisition.duration_s=56 truth=true output=torso.npz",
    "reconstruct input=torso.npz attenuation_file=torso_truth/attenuation_per_mm.nii.gz "
    "output_dir=torso",
    "run experiment=scan_size output_dir=scan_size",
    "run experiment=design output_dir=design",
    "simulate phantom=textured acquisition=tissue output=tissue.npz",
    "reconstruct input=tissue.npz output_dir=tissue",
    "simulate experiment=nema acquisition.singles=true acquisition.events=1e6 output=singles.root "
    "acquisition.physics.energy_resolution=0.1 acquisition.physics.scatter=true",
    "pair input=singles.root output=triples.npz pairing.prompt_kev=[900,1400] output_dir=pairing",
]
# The name here, the output folder, and the figure's name in that.
FIGURES = [
    ("phantom1", "beyond", "beyond_images"),
    ("figure6", "phantom1", "figure_6_nmse"),
    ("convergence", "convergence", "over_iterations"),
    ("lesion", "lesion", "recovery"),
    ("torso", "torso", "tiles"),
    ("scan_size", "scan_size", "scan_size_precision"),
    ("design", "design", "precision"),
    ("tissue", "tissue", "images"),
    ("pairing", "pairing", "pairing"),
    ("tutorial_image", "outputs/image", "images"),
    ("tutorial_sweep", "outputs/sweep", "count_level_error_by_phantom.shapes.lesion.radius_mm"),
    ("tutorial_metric", "outputs/size", "longest"),
    ("tutorial_method", "outputs/mine", "count_level_images"),
]


def pli(command: str, folder: str) -> None:
    words = [sys.executable, "-m", "pli_experiments", *shlex.split(command, comments=True)]
    subprocess.run(words, cwd=folder, check=True)


def redraw_the_pages(scratch: str) -> None:
    for content, name in re.findall(r"```\w+\n(# (my_conf/\S+)\n.*?)```", TUTORIAL, re.DOTALL):
        Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
        Path(scratch, name).write_text(content, "utf-8")
    for command in COMMANDS + re.findall(r"^pli (.*)", TUTORIAL, re.MULTILINE):
        pli(command, scratch)
    for name, folder, figure in FIGURES:
        shutil.copyfile(Path(scratch, folder, "figures", f"{figure}.png"), HERE / f"{name}.png")


def redraw_the_gallery(scratch: str, chosen: list[str]) -> None:
    for command, name, figure in GALLERY:
        if name in chosen or not chosen:
            pli(f"{command} output_dir=gallery/{name}", scratch)
            (target := HERE / "gallery" / name).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(Path(scratch, "gallery", name, "figures", figure), target / figure)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        if not sys.argv[1:]:
            redraw_the_pages(scratch)
        redraw_the_gallery(scratch, sys.argv[1:])
