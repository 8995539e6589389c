"""Call sbatch, squeue, scancel and scontrol, and understand their answers.

sacct is not needed, so a cluster behaves the same with accounting and without.
"""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from pli_experiments.console import harmless
from pli_experiments.errors import InputError

_DEFAULT_ARRAY_SIZE = 1001
_LONGEST_S, _AFTER_SIGNAL_S = 120.0, 5.0  # how long a command may take to answer
_ENDED = (
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED"),
    *("NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"),
)
_NO_ANSWER = re.compile(
    r"Unable to contact|timed out|Zero Bytes|Connection re|standby mode|Communication \w+ failure"
    r"|Unexpected (missing socket|message)|Transport endpoint",
    re.IGNORECASE,
)
# At MaxJobCount sbatch says this, and would then try the same array for two minutes.
_RETRYING = re.compile(r"temporarily (unable|unavailable)|queue full")
_SUBMIT_LIMIT = re.compile(r"\w*(Max|Grp)Submit\w*")


class NoAnswerError(RuntimeError):
    """Slurm's controller did not answer. It may or may not have done what it was asked."""


class QueueFullError(RuntimeError):
    """Slurm takes no array of this size now. The message is the name of its limit."""


class Row(NamedTuple):
    """One job as squeue shows it. The `name` of a job in an array is like 12_3."""

    name: str
    state: str
    partition: str
    reason: str
    script: str

    @property
    def has_ended(self) -> bool:
        """Say whether the job is over. One that was requeued or suspended is not."""
        return self.state in _ENDED

    @property
    def place(self) -> int:
        """Return the job's place in its array."""
        return int(self.name.partition("_")[2] or 0)


class Slurm:
    """The commands of one `cluster`. They wait less long once the run `is_stopping`."""

    def __init__(self, cluster: str | None, is_stopping: Callable[[], bool]) -> None:
        if not shutil.which("sbatch"):
            raise InputError(
                "hydra/launcher: Slurm's sbatch was not found; run this on a node of the cluster"
            )
        self._where, self._is_stopping = [f"--clusters={cluster}"] if cluster else [], is_stopping
        self._has_answered = False

    def largest_array(self) -> int:
        """Return the limit on the jobs of one array, or Slurm's default if it does not say."""
        shown = self._call("scontrol", "show", "config").stdout
        limits = re.findall(r"(?:MaxArraySize|max_array_tasks|MaxJobCount)\s*=\s*(\d+)", shown)
        return max(min(map(int, limits), default=_DEFAULT_ARRAY_SIZE), 1)

    def queue(self) -> dict[str, Row]:
        """Return the user's jobs by name, with those that have ended in the last minutes."""
        words = ["--all", "--array", "--noheader", "--states=all", f"--user={os.getuid()}"]
        done = self._call("squeue", *words, "--format=%i|%T|%P|%r|%o")
        if done.returncode and self._has_answered:  # whatever the cause is, it may pass
            raise NoAnswerError(_said(done))
        if done.returncode:
            raise InputError(f"hydra/launcher: squeue failed: {_said(done)}")
        self._has_answered = True
        lines = (line for line in done.stdout.split("\n") if re.match(r"\d+(_\d+)?(\|.*){4}", line))
        return {row.name: row for row in (Row(*line.split("|", 4)) for line in lines)}

    def submit(self, script: Path) -> str:
        """Submit a script, and return the number of its job or array."""
        done = self._call("sbatch", "--parsable", str(script))
        if number := re.search(r"^(\d+)(;.*)?$", done.stdout, re.MULTILINE):
            return number[1]
        if limit := _SUBMIT_LIMIT.search(done.stderr):
            raise QueueFullError(limit[0])
        if _RETRYING.search(done.stderr):
            raise QueueFullError("MaxJobCount")
        raise InputError(f"hydra.launcher: the cluster refused the jobs: {_said(done)}")

    def cancel(self, names: Collection[str]) -> None:
        """Cancel jobs or whole arrays. It is no error if one has ended already."""
        if names and (done := self._call("scancel", "--quiet", *names)).returncode:
            raise NoAnswerError(_said(done))

    def _call(self, program: str, *words: str) -> subprocess.CompletedProcess[str]:
        command = [program, *self._where, *words]
        # With these variables a user narrows what the two commands see.
        env = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
        pipe, deadline_s = subprocess.PIPE, time.monotonic() + _LONGEST_S
        # In a session of its own, the command is not cut short by the terminal's signals.
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=pipe,
            stderr=pipe,
            env=env,
            start_new_session=True,
        ) as process:
            try:
                while True:
                    try:
                        output = process.communicate(timeout=0.1)
                        break
                    except subprocess.TimeoutExpired as so_far:
                        if _RETRYING.search(os.fsdecode(so_far.stderr or b"")):
                            raise QueueFullError("MaxJobCount") from None
                    if self._is_stopping() and program != "scancel":
                        deadline_s = min(deadline_s, time.monotonic() + _AFTER_SIGNAL_S)
                    if time.monotonic() > deadline_s:
                        raise NoAnswerError(f"{program} timed out")
            finally:
                process.kill()
        done = subprocess.CompletedProcess(command, process.returncode, *map(os.fsdecode, output))
        if done.returncode and _NO_ANSWER.search(done.stderr):
            raise NoAnswerError(_said(done))
        return done


def _said(done: subprocess.CompletedProcess[str]) -> str:
    lines = harmless(done.stderr or done.stdout).split("\n")
    bare = (re.sub(r"^(\w+: error: |\w+ error: )", "", line.strip()) for line in lines)
    return "; ".join(dict.fromkeys(filter(None, bare)))
