"""Implement `pli verify DIR`: recompute a folder's results, and say what differs."""

from pli_experiments.api.verification import verify
from pli_experiments.cli.terminal import is_folder, print_sentences, print_table
from pli_experiments.config.invocation import Invocation
from pli_experiments.config.schema import VerifyConfig
from pli_experiments.errors import InputError
from pli_experiments.validation.conversion import checked
from pli_experiments.verification.differences import IDENTICAL, WITHIN_ROUNDING

_MOST_PRINTED = 30


def main(invocation: Invocation) -> int:
    """Recompute a folder, print what differs, and return the exit status."""
    folders = [word for word in invocation.words if is_folder(word)]
    if len(folders) != 1 or len(invocation.config_folders) > 1:
        raise InputError("give one folder of results, as in pli verify outputs/paper")
    words = (word.partition("=") for word in invocation.words if not is_folder(word))
    config = checked(VerifyConfig, {k: None if v == "null" else v for k, _, v in words})
    code_folder = next(iter(invocation.config_folders), None)
    result = verify(folders[0], **vars(config), config_dir=code_folder)
    table = result.table[result.table["status"] != IDENTICAL]
    table = table.sort_values("status", key=lambda s: s == WITHIN_ROUNDING, kind="stable")
    if len(table):
        title = "Not identical" + f", the first {_MOST_PRINTED}" * (len(table) > _MOST_PRINTED)
        print_table(title, table.drop(columns="size").head(_MOST_PRINTED))
    print_sentences(result.findings)
    print("All is the same." if result.is_same else "Not all is the same.")
    return 0 if result.is_same else 1
