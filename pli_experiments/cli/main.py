"""Read the command line, run a sub-command, and turn whatever goes wrong into one message."""

import atexit
import gc
import importlib
import io
import os
import select
import shlex
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from types import ModuleType

from pli_experiments import __version__
from pli_experiments.cli import flags, help_texts
from pli_experiments.config.invocation import Invocation
from pli_experiments.console import complain, discard_closed_output
from pli_experiments.errors import InputError, Stopped, is_for_users
from pli_experiments.store.folders import log_file

FAILED, MISTAKE, INTERRUPTED, UNREAD = 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that these words ask for, and return the exit status."""
    argv = list(sys.argv[1:] if argv is None else argv)
    say_once = cache(complain)  # each job of a sweep may repeat a warning
    _spare_overheads()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal that lacks σ must not end a run
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, category, *_: (
                say_once(f"warning: {message}") if is_for_users(category) else None
            )
            status = _dispatch(argv)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        _say_stopped("\ninterrupted")
        return INTERRUPTED
    except Stopped as stop:
        _say_stopped(f"stopped by {signal.Signals(stop.signal_number).name}")
        return 128 + stop.signal_number
    except InputError as error:
        _complain(str(error), error, argv)
        return MISTAKE
    except Exception as error:
        if isinstance(error, BrokenPipeError) and _reader_has_left():
            return UNREAD
        logged = _complain(f"{type(error).__name__}: {error}", error, argv)
        print(
            f"The traceback is in {log_file()}" if logged else traceback.format_exc(),
            file=sys.stderr,
        )
        return FAILED


def _say_stopped(how: str) -> None:
    discard_closed_output()
    complain(f"{how}; what was finished is kept, and the same command resumes")


def _reader_has_left() -> bool:
    """Say whether the output goes to a closed pipe, as after `| head`, and if so discard it."""
    with suppress(OSError):
        (watched := select.poll()).register(sys.stdout.fileno(), select.POLLERR)
        if watched.poll(0):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return True
    return False


def _spare_overheads() -> None:
    # Nothing here gains from BLAS threads, and starting them takes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # looking for them reads every package
    atexit.register(gc.freeze)  # or the exit waits for a collection of all that was imported
    gc.set_threshold(100_000)  # imports and Hydra make objects by the million, and few cycles


def _dispatch(argv: list[str]) -> int:
    if argv[:1] == ["--version"]:
        print(f"pli-experiments {__version__}")
        return 0
    if not argv or argv[0] in ("-h", "--help", "--hydra-help"):
        print(help_texts.overview())
        return 0
    if argv[0] in ("-sc", "--shell-completion"):
        return int(_module("completion").main(argv[1:]))
    if (name := argv[0]) not in help_texts.COMMANDS:
        raise InputError(
            f"there is no command '{name}'; choose from {', '.join(help_texts.COMMANDS)}"
        )
    options = flags.parse(name, argv[1:])
    folders = [folder.expanduser() for folder in options.config_dir]
    if options.help:
        print(help_texts.for_command(name, folders))
        return 0
    invocation = Invocation(options.words, options.multirun, folders, shlex.join(["pli", *argv]))
    if options.cfg or options.info or options.resolve or options.package:
        return int(_module("show_config").main(name, invocation, options))
    if options.dry_run:
        return int(_module("dry_run").main(name, invocation))
    return int(_module(f"commands.{name}").main(invocation))


def _module(name: str) -> ModuleType:
    """Imported only when it is needed, so that help and completion are instant."""
    return importlib.import_module(f"pli_experiments.cli.{name}")


def _complain(message: str, error: Exception, argv: list[str]) -> bool:
    """Returns whether the traceback reached the log."""
    for line in (*getattr(error, "__notes__", ()), f"error: {message}"):
        complain(line)
    with suppress(OSError):
        log_file().parent.mkdir(parents=True, exist_ok=True)
        with log_file().open("a", encoding="utf-8", errors="replace") as log:
            print(
                shlex.join(["pli", *argv]),
                "".join(traceback.format_exception(error)),
                sep="\n",
                file=log,
            )
        return True
    return False
