"""Write the reference of the keys of Hydra's launchers and of its sweeper.

The keys and their defaults come from the plug-ins, which do not say what they mean here.
"""

from dataclasses import asdict
from typing import Any

from config_pages import content_of, shown
from hydra_plugins.hydra_joblib_launcher.config import JobLibLauncherConf
from hydra_plugins.hydra_optuna_sweeper.config import OptunaSweeperConf
from hydra_plugins.hydra_submitit_launcher.config import LocalQueueConf, SlurmQueueConf
from page_parts import UndocumentedError, listed, page, table

_SLURM = {
    "partition": "Where the jobs run. With `null`, the cluster chooses.",
    "account": "Who pays for the jobs. With `null`, the cluster chooses.",
    "timeout_min": "The time limit of one job, in minutes.",
    "max_num_timeout": "How often a job that reaches its time limit is submitted again.",
    "cpus_per_task": "The number of threads of one job.",
    "mem_gb": "The memory of one job, in GB. With `null`, the need is estimated.",
    "mem_per_cpu": "The memory for each thread, such as `4G`. Give it instead of `mem_gb`.",
    "array_parallelism": "The most jobs that run at the same time.",
    "setup": "Lines for the shell before the job starts, such as `['module load octave']`.",
    "additional_parameters": "Any other options of `sbatch`, by their long names.",
    "stderr_to_stdout": "Write each job's errors and its output into one log file.",
}
_FOR_SBATCH = (
    *("qos", "comment", "constraint", "exclude", "gres", "nodes", "tasks_per_node"),
    *("gpus_per_node", "gpus_per_task", "cpus_per_gpu", "mem_per_gpu"),
)
_NOT_LISTED = ("name", "submitit_folder", "signal_delay_s", "defaults", "_target_")
_SUBMITIT = {
    "timeout_min": _SLURM["timeout_min"],
    "cpus_per_task": "The number of threads of one job. `null` means one.",
}
_JOBLIB = {"n_jobs": "The number of processes. With -1, it is as without a launcher."}
_OPTUNA = {
    "n_trials": "The number of values to try.",
    "n_jobs": "The number of trials that are proposed together, and then run side by side.",
    "params": "The keys to search, with their intervals, if they are not on the command line.",
    "storage": "A database for the trials, such as `sqlite:///trials.db`.",
    "study_name": "The name of the search in that database.",
}


def pages() -> dict[str, str]:
    """Return the text of the page, by its path under docs/."""
    slurm = asdict(SlurmQueueConf()) | content_of("hydra/launcher/slurm")
    if missing := set(slurm) - {*_SLURM, *_FOR_SBATCH, *_NOT_LISTED}:
        raise UndocumentedError(f"say in engines_page.py what {listed(sorted(missing))} means")
    blocks = (
        "[Use a cluster](../../guides/clusters.md) explains the launchers, and\n"
        "[Run a sweep](../../guides/sweeps.md#search-for-the-best-value) explains the search.\n"
        "Each job of a launcher makes all reconstructions of one simulated scan.",
        "## hydra/launcher=slurm",
        _keys("launcher", slurm, _SLURM),
        f"These keys are passed on to `sbatch`: {listed(_FOR_SBATCH)}.",
        "`name` sets the jobs' name, and `submitit_folder` the folder of their logs.\n"
        "`signal_delay_s` has no effect.",
        "## hydra/launcher=submitit_local",
        _keys("launcher", asdict(LocalQueueConf()), _SUBMITIT),
        "Its other keys are passed on to submitit.",
        "## hydra/launcher=joblib",
        _keys("launcher", asdict(JobLibLauncherConf()), _JOBLIB),
        "Its other keys have no effect, and you get a warning if you change one.",
        "## hydra/sweeper=optuna",
        _keys("sweeper", asdict(OptunaSweeperConf()), _OPTUNA),
        "The key [`objective`](commands.md#pli-run) says what is optimised. To list Optuna's\n"
        "other keys, such as those of its sampler, add `--cfg hydra` to your command.",
    )
    return {"reference/config/engines.md": page("Launchers and the search", *blocks)}


def _keys(group: str, defaults: dict[str, Any], meanings: dict[str, str]) -> str:
    rows = [
        (f"`hydra.{group}.{key}`", shown(defaults[key]), text) for key, text in meanings.items()
    ]
    return table(("Key", "Default", "Meaning"), rows)
