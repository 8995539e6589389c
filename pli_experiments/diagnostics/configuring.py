"""Warnings about the command line, the YAML files and the folders that a command uses."""

from pli_experiments.diagnostics import Diagnostic

IDLE_KEY = Diagnostic(
    "idle-key",
    meaning="You set a key that has no effect under your other settings. The message says why.",
    remedy="Leave the key out. If you want its effect, change the setting that the message names.",
)
IGNORED_HYDRA_KEY = Diagnostic(
    "ignored-hydra-key",
    meaning=(
        "You set one of Hydra's own keys that does nothing here, because `pli` runs the jobs "
        "itself."
    ),
    remedy="Leave the key out.",
)
REPLACED_OPTION = Diagnostic(
    "replaced-option",
    meaning=(
        "A YAML file in your config folder has the name of a packaged option. Your file is used "
        "instead of the packaged one."
    ),
    remedy="If you did not mean to replace the packaged option, give your file another name.",
)
UNKNOWN_REFERENCE = Diagnostic(
    "unknown-reference",
    meaning=(
        "A file name contains `${...}`, but no key has the name in the braces. The text stays in "
        "the file name as it is."
    ),
    remedy="Correct the name of the key in the braces.",
)
FAULTY_PAPER = Diagnostic(
    "faulty-paper",
    meaning=(
        "A file in the folder `paper` of your configs could not be read, so no run is compared "
        "with that paper."
    ),
    remedy="Correct the fault that the message names, or remove the file.",
)
REVISED_VALUE = Diagnostic(
    "revised-value",
    meaning=(
        "The output folder was begun with a packaged value that a later release has revised. The "
        "folder keeps the old value, so that its results stay comparable."
    ),
    remedy=(
        "Do nothing to continue the old study. Choose a new `output_dir` to get the revised value."
    ),
)
NO_LOCKS = Diagnostic(
    "no-locks",
    meaning=(
        "The file system cannot lock files, so `pli` cannot stop two commands from writing into "
        "the same folder."
    ),
    remedy=(
        "Run only one command at a time in that folder, or choose an `output_dir` on another file "
        "system."
    ),
)
DISK_FULL = Diagnostic(
    "disk-full",
    meaning=(
        "The disk that holds the compiled code is full. The results are right, but every command "
        "compiles its code again and starts slowly."
    ),
    remedy=(
        "Free some space there, or set the environment variable `NUMBA_CACHE_DIR` to a folder on "
        "another disk."
    ),
)
