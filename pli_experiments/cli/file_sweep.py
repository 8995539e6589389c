"""Run a command on users' files once, or with -m once for each setting."""

import sys
from collections import Counter
from dataclasses import replace

from pli_experiments.api.measured import measured_jobs, run_job
from pli_experiments.cli.terminal import show
from pli_experiments.config.invocation import Invocation
from pli_experiments.errors import InputError
from pli_experiments.files.opening import require_file
from pli_experiments.store import folders


def run_each(command: str, invocation: Invocation) -> int:
    """Run every job of a command on files.

    A job that fails costs only its own result. The exit status is then 1.
    """
    jobs = measured_jobs(command, invocation)
    if len(jobs) == 1:
        return show(run_job(command, jobs[0], invocation))
    for path in (path for job in jobs for path in job.config.inputs):
        require_file(path)
    given = Counter(job.config.output_dir for job in jobs)
    roots = {folder: folders.output_folder(folder, command) for folder in given}
    status = 0
    for job in jobs:
        root, is_shared = roots[job.config.output_dir], given[job.config.output_dir] > 1
        setting = " ".join(f"{key}={value}" for key, value in job.swept.items())
        print(f"\n{setting}", flush=True)
        config = replace(job.config, output_dir=root / job.subdir if is_shared else root)
        try:
            show(run_job(command, replace(job, config=config), invocation))
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            print(f"error: {setting}: {cause}", file=sys.stderr)
            status = 1
    return status
