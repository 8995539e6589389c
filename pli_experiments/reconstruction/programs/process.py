"""Run a program without a shell: keep its time and the end of its output, and leave nothing."""

import os
import selectors
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path

import psutil

from pli_experiments import clock
from pli_experiments.console import harmless
from pli_experiments.errors import ProgramError
from pli_experiments.reconstruction.programs import janitor

_POLL_S = 0.01
_KEPT_BYTES, _KEPT_LINES, _LINE_CHARACTERS = 16_384, 30, 400
_OF_THE_LAUNCHER = "SUBMITIT_"  # these variables name the run's folder, which holds the truth


class Process(AbstractContextManager["Process"]):
    """One run of a program, with a temporary `folder` for its inputs and images."""

    def __init__(self) -> None:
        self._popen: subprocess.Popen[bytes] | None = None
        self._ends = {"stderr": b"", "stdout": b""}
        self._pauses_s: list[list[float]] = []  # each with its start, and its end once it has one
        self._lock, self._has_ended = threading.Lock(), threading.Event()
        with clock.untimed():
            self.folder = Path(tempfile.mkdtemp(prefix="pli-program-")).resolve()
            self._janitor = subprocess.Popen(
                [sys.executable, "-P", janitor.__file__, self.folder],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            self._janitor.wait()  # its child stays

    def __exit__(self, *_: object) -> None:
        assert self._janitor.stdin
        with clock.untimed(), self._janitor.stdin:  # if this is interrupted, the janitor does it
            self.end()
            shutil.rmtree(self.folder, ignore_errors=True)
            self._tell_janitor(janitor.DISMISSED)

    def start(self, words: Sequence[str], threads: int, is_far_ahead: Callable[[], bool]) -> None:
        """Start the program in the working folder. It is paused whenever it `is_far_ahead`."""
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(_OF_THE_LAUNCHER)}
        own = {"PWD": str(Path.cwd()), janitor.MARK: str(self.folder)}
        (stamp := self.folder / "started").touch()  # on the clock that dates the images
        self._stamp_s, self._started_s = stamp.stat().st_ctime, time.monotonic()
        try:
            self._popen = subprocess.Popen(
                words,
                bufsize=0,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={"OMP_NUM_THREADS": str(threads)} | inherited | own,
                start_new_session=True,
            )
        except OSError as error:
            raise ProgramError(
                f"{words[0]} could not be started: {error.strerror}. If it is a script, check "
                "its first line, or name its interpreter before it, as in [sh, recon.sh]"
            ) from error
        self._tell_janitor(str(self._popen.pid))
        self._watcher = threading.Thread(target=self._watch, args=(is_far_ahead,), daemon=True)
        self._watcher.start()

    def wait_briefly(self) -> int | None:
        """Let the program run for a moment, and return its exit status if it has ended."""
        assert self._popen
        with self._lock:
            if self._is_paused:
                self._pauses_s[-1].append(time.monotonic() - self._started_s)
                self._signal(signal.SIGCONT)
        with suppress(subprocess.TimeoutExpired):
            self._popen.wait(_POLL_S)
        return self._popen.returncode

    def seconds(self, until_written: Path | None = None) -> float:
        """Return the time for which the program has run so far, or until it wrote a file."""
        until_s = time.monotonic() - self._started_s
        if until_written:
            # Unlike the time of modification, this one is new for a file that was moved here.
            until_s = min(until_written.stat().st_ctime - self._stamp_s, until_s)
        paused_s = sum(max(min([until_s, *end]) - start, 0) for start, *end in self._pauses_s)
        return max(until_s - paused_s, 0)

    def has_open(self, path: Path) -> bool:
        """Say whether any of the program's processes may still be writing this file."""
        assert self._popen
        for process in janitor.processes_of(str(self.folder), self._popen.pid):
            with suppress(psutil.Error):
                if any(file.path == str(path) for file in process.open_files()):
                    return True
        return False

    def end(self) -> None:
        """Kill the program and all that it has started."""
        if self._popen and not self._has_ended.is_set():
            with clock.untimed():
                janitor.end_processes(str(self.folder), self._popen.pid)
                self._popen.wait()
                self._has_ended.set()
                self._watcher.join()

    def failure(self, cause: str) -> ProgramError:
        """End the program, and return the error that holds the end of its error output.

        If it has none, its ordinary output stands in, where some programs write their errors.
        """
        self.end()
        written = self._ends["stderr" if self._ends["stderr"].strip() else "stdout"]
        # Without the folder's random name, the failures of all replicates read the same.
        cause, output = (
            harmless(text).replace(f"{self.folder}/", "")
            for text in (cause, written.decode(errors="replace"))
        )
        lines = output.strip("\n").rstrip().split("\n")[-_KEPT_LINES:]
        return ProgramError(cause, "\n".join(map(_shortened, lines)))

    @property
    def _is_paused(self) -> bool:
        return bool(self._pauses_s) and len(self._pauses_s[-1]) == 1

    def _watch(self, is_far_ahead: Callable[[], bool]) -> None:
        """Keep the pipes empty, or the program would block on them."""
        assert self._popen
        assert self._popen.stdout
        assert self._popen.stderr
        with selectors.DefaultSelector() as pipes, self._popen.stdout, self._popen.stderr:
            for name in self._ends:
                pipes.register(getattr(self._popen, name), selectors.EVENT_READ, name)
            last_rounds = 4  # enough for what the pipes hold, even if something still fills them
            while last_rounds:
                has_ended = self._has_ended.is_set()
                for pipe, _ in pipes.select(0 if has_ended else _POLL_S):
                    if read := os.read(pipe.fd, 1 << 20):
                        self._ends[pipe.data] = (self._ends[pipe.data] + read)[-_KEPT_BYTES:]
                    else:
                        pipes.unregister(pipe.fileobj)
                last_rounds -= has_ended
                with self._lock:
                    if not self._is_paused and is_far_ahead():
                        self._signal(signal.SIGSTOP)
                        self._pauses_s.append([time.monotonic() - self._started_s])

    def _signal(self, number: int) -> None:
        assert self._popen
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._popen.pid, number)

    def _tell_janitor(self, word: str) -> None:
        assert self._janitor.stdin
        with suppress(BrokenPipeError):
            self._janitor.stdin.write(f"{word}\n".encode())


def ending_in_words(status: int) -> str:
    """Say how a program ended whose exit status is not 0."""
    if status > 0:
        return f"the program ended with the exit status {status}"
    hint = ", perhaps for lack of memory" if -status == signal.SIGKILL else ""
    return f"the program was ended by signal {-status} ({signal.strsignal(-status)}){hint}"


def _shortened(line: str) -> str:
    half = _LINE_CHARACTERS // 2
    return line if len(line) <= _LINE_CHARACTERS else f"{line[:half]} … {line[-half:]}"
