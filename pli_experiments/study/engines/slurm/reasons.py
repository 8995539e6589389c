"""Understand why a job waits, and why it has ended."""

import os
import re
from contextlib import suppress
from pathlib import Path

from pli_experiments.study.engines.slurm.commands import Row

_USUAL_WAITS = re.compile(r"None|Priority|Resources|JobArrayTaskLimit|BeginTime|Cleaning|Prolog")
# A job that waits for one of these reasons asks for what it may never have. These keys ask for it.
_HOPELESS = {
    r"PartitionTimeLimit|\w+MaxWallDurationPerJob\w*": "timeout_min or partition",
    r"PartitionConfig|BadConstraints": "partition, constraint, cpus_per_task or mem_gb",
    r"MaxMemPerLimit|\w+MaxMem\w*Per(Job|Node)\w*": "mem_gb",
    r"(QOS|Assoc)Max\w+Per(Job|Node)\w*|QOSMin\w+": "qos, cpus_per_task or timeout_min",
    r"InvalidAccount|AccountNotAllowed": "account or partition",
    r"InvalidQOS|QOSNotAllowed": "qos or partition",
    r"DependencyNeverSatisfied": "additional_parameters",
}
# Slurm writes one of these lines into the log of a job that it stops.
_STOPPED = re.compile(r"\*\*\* (?:JOB|STEP) \S+ ON \S+ CANCELLED AT \S+ (.*?)\*\*\*")
_STATE_BY_CAUSE = {
    "TIME LIMIT": "TIMEOUT",
    "PREEMPTION": "PREEMPTED",
    "NODE FAILURE": "NODE_FAIL",
    "REQUEUE": "UNKNOWN",  # it ran again after that
}
_OUT_OF_MEMORY = re.compile(r"error: .*(oom[-_]kill|exceeded (job )?memory limit)", re.IGNORECASE)
_END_OF_LOG_BYTES = 8192


def is_unusual_wait(row: Row) -> bool:
    """Say whether a job waits for more than its turn."""
    return row.state == "PENDING" and not _USUAL_WAITS.fullmatch(row.reason)


def keys_to_change(row: Row) -> str | None:
    """Name the launcher's keys that keep a job from ever starting, if there are any."""
    if row.state != "PENDING" or "," in row.partition:  # the reason is that of only one partition
        return None
    return next((keys for why, keys in _HOPELESS.items() if re.fullmatch(why, row.reason)), None)


def final_state(row: Row | None, log: Path) -> str:
    """Return the state in which a job ended. Without a `row`, Slurm has forgotten the job."""
    text = None
    with suppress(OSError), log.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _END_OF_LOG_BYTES, 0))
        text = file.read().decode(errors="replace")
    # Where memory is not limited by control groups, the state does not say that it ran out.
    if _OUT_OF_MEMORY.search(text or "") and (not row or row.state in ("FAILED", "CANCELLED")):
        return "OUT_OF_MEMORY"
    if row:
        return row.state
    if text is None:  # a job that is cancelled while it waits in an array leaves no trace
        return "VANISHED"
    if causes := _STOPPED.findall(text):
        states = (state for cause, state in _STATE_BY_CAUSE.items() if cause in causes[-1])
        return next(states, "CANCELLED")
    return "UNKNOWN"
