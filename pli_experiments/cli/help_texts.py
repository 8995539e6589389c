"""What `--help` prints. Keys and options come from the config files, so they stay true."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pli_experiments.config.packaged import CONF, groups


class Command(NamedTuple):
    summary: str
    examples: tuple[str, ...]
    config: str | None


COMMANDS = {
    "paper": Command(
        "Regenerate every table and figure of the EMG-MLE paper, in one report",
        ("pli paper", "pli paper seed=1 output_dir=outputs/paper"),
        "config",
    ),
    "run": Command(
        "Run an experiment or, with -m, a sweep over any keys",
        (
            "pli run experiment=phantom1",
            "pli run -m scanner.crt_ps=200,400,600,800 acquisition.events=1e5,1e6",
            "pli run 'method=[emg_mle,ps]' 'method.ps.beta=[0,5,10]' replicates=3 seed=7 n_jobs=2",
            "pli run --config-dir my_conf phantom=my_phantom method=my_method",
        ),
        "config",
    ),
    "report": Command(
        "Write the report again from stored results", ("pli report outputs/paper",), None
    ),
    "simulate": Command(
        "Simulate a scan of a phantom, and write its events",
        (
            "pli simulate phantom=phantom1 output=events.npz",
            "pli simulate acquisition=realistic output=events.csv",
        ),
        "simulate",
    ),
    "reconstruct": Command(
        "Reconstruct a lifetime image from an event file",
        (
            "pli reconstruct input=events.npz",
            "pli reconstruct input=events.csv scanner.detectors=364 scanner.diameter_mm=572 \\\n"
            "    scanner.crt_ps=400 'grid.shape=[41,41]' grid.pixel_mm=3.27",
            "pli reconstruct input=events.root columns.tau_ns=lifetime calibration=fit.json",
        ),
        "reconstruct",
    ),
    "spectrum": Command(
        "Fit the components of a lifetime spectrum, or of the events in a file",
        (
            "pli spectrum input=spectrum.dat components=3 channel_ps=5",
            "pli spectrum input=events.npz 'lifetimes_ns=[0.125,null,null]'",
        ),
        "spectrum",
    ),
}


def overview() -> str:
    return "\n\n".join([
        "usage: pli COMMAND [key=value ...]\n\nPositronium lifetime imaging with TOF-PET.",
        _block("commands", [f"{name:<12} {command.summary}" for name, command in COMMANDS.items()]),
        _block("examples", [command.examples[0] for command in COMMANDS.values()]),
        _block("groups, chosen as group=option", _options([], list(groups()))),
        "pli COMMAND --help lists that command's keys.",
    ])  # fmt: skip


def for_command(name: str, user_folders: Sequence[Path]) -> str:
    command = COMMANDS[name]
    arguments = (
        f"{'[-m] [--cfg job] ' * (name == 'run')}[--config-dir DIR] [key=value ...]"
        if command.config
        else "DIR"
    )
    parts = [
        f"usage: pli {name} {arguments}\n\n{command.summary}.",
        _block("examples", command.examples),
    ]
    if command.config:
        defaults, _, keys = (CONF / f"{command.config}.yaml").read_text("utf-8").partition("\n\n")
        taken = re.findall(r"- (\w+):", defaults) + ["hydra/launcher"] * (
            command.config == "config"
        )
        parts.append(
            _block("groups, chosen as group=option", _options(user_folders, taken, with_keys=True))
        )
        parts.append(_block("other keys, with their defaults", keys.strip().splitlines()))
    return "\n\n".join(parts)


def _options(
    user_folders: Sequence[Path], taken: Sequence[str], with_keys: bool = False
) -> list[str]:
    lines = []
    for group in taken:
        options = sorted({o for root in (CONF, *user_folders) for o in groups(root).get(group, [])})
        options += ["joblib", "submitit_local"] * (group == "hydra/launcher")
        words = ", ".join(options)
        if with_keys and group in ("scanner", "acquisition", "model", "selection"):
            files = (file.read_text("utf-8") for file in sorted((CONF / group).glob("*.yaml")))
            keys = dict.fromkeys(
                re.findall(r"^(?!defaults)([a-z]\w*):", "".join(files), re.MULTILINE)
            )
            words += f" (keys: {', '.join(keys)})"
        lines.append(
            textwrap.fill(words, 94, initial_indent=f"{group:<15}", subsequent_indent=" " * 15)
        )
    return lines


def _block(title: str, lines: Sequence[str]) -> str:
    return f"{title}:\n" + textwrap.indent("\n".join(lines), "  ")
