"""Make a method of any program, in any language, through files."""

import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ValidationError, model_serializer, model_validator
from pydantic_core import ArgsKwargs

from pli_experiments import clock
from pli_experiments.errors import suggestion
from pli_experiments.extras import optional
from pli_experiments.reconstruction.problem import Iterate, Problem
from pli_experiments.reconstruction.programs import command as commands
from pli_experiments.reconstruction.programs.images import Images
from pli_experiments.reconstruction.programs.inputs import SUFFIXES, write_inputs
from pli_experiments.reconstruction.programs.process import Process
from pli_experiments.reconstruction.scans.ring import RingScan
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import ANY_CASE, Positive

Format = Annotated[Literal["csv", "npz", "hdf5", "mat"], ANY_CASE]

_INTERPRETER = re.compile(r"(ba|da|z)?sh|python[\d.]*|octave(-cli)?|Rscript|julia|perl|g?awk")
_SCRIPT = re.compile(r"[\w./-]+\.(sh|py|m|R|jl|pl|awk)")
_EXAMPLE = '[sh, recon.sh, "{events}", "{lifetime}"]'


@settings
class Program:
    """Run another program as a method. It reads and writes files, and never gets the truth.

    Parameters
    ----------
    command : list of str
        The program and its arguments, which run in the working folder and through no shell.
        ``{lifetime}`` becomes the file that the program has to write: the o-Ps lifetime in ns.
        ``{events}``, ``{detectors}``, ``{scanner}``, ``{grid}``, ``{model}``, ``{matrix}``,
        ``{activity}`` and ``{sensitivity}`` become files that are written for it.
    events_format : {"csv", "npz", "hdf5", "mat"}
        The format of the events and of the other tables.
    image_format : {"csv", "npz", "hdf5", "mat"}
        The format of the lifetime, the activity and the sensitivity.
    returns : {"image", "iterates", "stack"}
        What the program writes: one image, a numbered file after each iteration, or all
        iterations in one file at its end. For numbered files, ``{lifetime}`` is a pattern with
        ``%d``.
    timeout_s : float or None, in s
        The program is stopped after this time, and its result is missing.
    files : list of str
        Further files that count as its code, by name or by a pattern such as ``lib/*.m``.
    **parameters
        Any other key is a value of your own, which the command uses as ``{key}``.

    Examples
    --------
    >>> from pathlib import Path
    >>> Path("recon.sh").touch()  # stands in for your script
    >>> method = Program(["sh", "recon.sh", "{events}", "{lifetime}", "{width}"], width=3)
    >>> method.parameters
    {'width': 3}
    """

    command: tuple[str, ...]
    events_format: Format = "csv"
    image_format: Format = "csv"
    returns: Literal["image", "iterates", "stack"] = "image"
    timeout_s: Positive | None = None
    files: tuple[str, ...] = ()
    parameters: dict[str, Any] = field(default_factory=dict)

    @property
    def iterative(self) -> bool:
        """Say whether a selection rule has to pick among its images."""
        return self.returns != "image"

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        """Run the program on this problem, and yield its images as rates.

        Closing the iterator ends the program, and removes its files.
        """
        commands.check_geometry(self.command, isinstance(problem.scan, RingScan))
        with Process() as process:
            suffix, shape = SUFFIXES[self.image_format], problem.scan.grid.shape
            images = Images(process, suffix, shape, self.returns, self.timeout_s)
            paths = self._inputs_in(process.folder)
            with clock.untimed():
                write_inputs(problem, paths)
            words = self._words(paths | {commands.OUTPUT: images.name})
            process.start(words, problem.threads, images.is_far_ahead)
            if self.iterative:
                yield from images
                return
            (only,) = images
        yield only  # after the files have gone, since nobody needs to ask for a second image

    def _inputs_in(self, folder: Path) -> dict[str, Path]:
        formats = dict.fromkeys(commands.TABLES, self.events_format)
        formats |= dict.fromkeys(commands.IMAGES, self.image_format)
        asked = (name for name in commands.names_in(self.command) if name in formats)
        return {name: folder / f"{name}{SUFFIXES[formats[name]]}" for name in asked}

    def _words(self, files: Mapping[str, Path | str]) -> list[str]:
        values = {**self.parameters, **files}
        return commands.filled(self.command, {k: commands.as_word(v) for k, v in values.items()})

    @model_validator(mode="before")
    @classmethod
    def _gathered(cls, given: Any) -> Any:
        """Make words of the command, and `parameters` of all keys that are not fields."""
        if isinstance(given, ArgsKwargs):
            given = dict(zip(commands.KEYS, given.args, strict=False)) | (given.kwargs or {})
        known = {key: value for key, value in given.items() if key in commands.KEYS}
        own = {str(key): value for key, value in given.items() if key not in commands.KEYS}
        if isinstance(own.get("parameters"), dict):  # as `dataclasses.replace` gives them
            own |= own.pop("parameters")
        if not (isinstance(words := known.get("command"), list | tuple) and words):
            advice = f"should be a list of words, since no shell splits it, as in {_EXAMPLE}"
            raise _refusal("command", advice)
        known["command"] = [_word("command", word) for word in words]
        files = known.get("files") or []
        files = files if isinstance(files, list | tuple) else [files]
        known["files"] = [_word("files", name) for name in files]
        return ArgsKwargs((), known | {"parameters": own})

    @model_serializer(mode="wrap")
    def _flat(self, serialise: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        """Put the parameters beside the other keys again, where sweeps and reports look."""
        stated = serialise(self)
        own = stated.pop("parameters")
        return stated | own

    def __post_init__(self) -> None:
        self._check_placeholders()
        self._check_program()
        for pattern in (pattern for pattern in self.files if not commands.matching(pattern)):
            raise _refusal(
                "files",
                f"{pattern} names no file in the working folder, {Path.cwd()}. The files of a "
                "folder are given by a pattern, as in lib/*.m",
            )
        if "hdf5" in (self.events_format, self.image_format):
            optional("h5py", "hdf5")

    def _check_placeholders(self) -> None:
        used, known = commands.names_in(self.command), [*commands.FILES, *self.parameters]
        for name in commands.unknown_placeholders(self.command, known):
            raise _refusal(
                "command",
                f"there is no placeholder {{{name}}}. {suggestion(name, known)}. A parameter of "
                f"your own needs a key beside the command, as in {name}: 1. To pass the braces "
                f"on, write {{{{{name}}}}}",
            )
        for name, value in self.parameters.items():
            if name in commands.FILES:
                raise _refusal(name, f"{{{name}}} is a file; give your parameter another name")
            if name == "iterative" and name not in used:
                raise _refusal(name, "there is no such key; give returns: iterates, or stack")
            if name not in used:
                keys = [*commands.KEYS, *(each for each in self.parameters if each in used)]
                raise _refusal(
                    name,
                    f"there is no such key, and the command has no {{{name}}} that would take "
                    f"it. {suggestion(name, keys)}",
                )
            _word(name, value)
        if commands.OUTPUT not in used:
            advice = f"it needs {{lifetime}}, the image that the program writes, as in {_EXAMPLE}"
            raise _refusal("command", advice)

    def _check_program(self) -> None:
        program, *arguments = self._words({})
        if not shutil.which(program):
            raise _refusal("command", _why_not_found(program))
        script = next((word for word in arguments if not word.startswith("-")), "")
        is_script = _INTERPRETER.fullmatch(Path(program).name) and _SCRIPT.fullmatch(script)
        if is_script and not (Path(script).exists() or shutil.which(script) or "-m" in arguments):
            raise _refusal("command", f"there is no {script} in the working folder, {Path.cwd()}")


def _why_not_found(program: str) -> str:
    if os.path.isfile(program):  # noqa: PTH113
        if os.access(program, os.X_OK):
            return f"{program} is not on the PATH; write ./{program} for the working folder's"
        return f"{program} may not be run; name its interpreter first, or use chmod +x"
    if " " in program:
        return f"there is no program '{program}'; give each word by itself, as in {_EXAMPLE}"
    where = f"from the working folder, {Path.cwd()}" if "/" in program else "on the PATH"
    return f"the program '{program}' was not found {where}"


def _word(key: str, value: Any) -> str:
    try:
        return commands.as_word(value)
    except ValueError as error:
        raise _refusal(key, str(error)) from None


def _refusal(key: str, advice: str) -> ValidationError:
    """Return an error that names its key, as those of a field do."""
    fault: Any = {"type": "value_error", "loc": (key,), "input": {}, "ctx": {"error": advice}}
    return ValidationError.from_exception_data("Program", [fault])
