"""`--cfg`: the settings that a command would run with."""

import yaml

from pli_experiments.api.studies import checked_jobs
from pli_experiments.config.compose import composer
from pli_experiments.config.invocation import Invocation
from pli_experiments.validation.conversion import plain


def show_config(command: str, invocation: Invocation) -> int:
    with composer(invocation.config_folders) as configs:
        jobs = checked_jobs(configs, invocation, is_paper=command == "paper")
    print(yaml.safe_dump_all((plain(job.config) for job in jobs), sort_keys=False), end="")
    return 0
