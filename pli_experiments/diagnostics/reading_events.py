"""Warnings about a file of singles or triples, and about its scanner."""

from pli_experiments.diagnostics import Diagnostic

SCANNER_OVERRIDDEN = Diagnostic(
    "scanner-overridden",
    meaning="The file states a value of the scanner, and you gave another. Your value is used.",
    remedy="To use the file's value, leave that key out.",
)
ISOTOPE_OVERRIDDEN = Diagnostic(
    "isotope-overridden",
    meaning="The file states an isotope, and you gave another. Your isotope is used.",
    remedy="To use the file's isotope, leave `isotope` out.",
)
SCANNER_ASSUMED = Diagnostic(
    "scanner-assumed",
    meaning=(
        "Neither the file nor your command states these values of the 2D ring, so those of the "
        "EMG-MLE paper are assumed. Wrong values give a wrong image."
    ),
    remedy="Give the keys that the message lists, with the values of your scanner.",
)
UNEQUAL_CRTS = Diagnostic(
    "unequal-crts",
    meaning=(
        "The PETSIRD file has types of module with different timing resolutions. The model has one "
        "CRT for all, which may bias the lifetimes."
    ),
    remedy="Check in the report how well the model fits the histogram of τ.",
)
UNREAD_CRYSTAL_COLUMN = Diagnostic(
    "unread-crystal-column",
    meaning=(
        "A column in the table of crystals looks like an efficiency or a time offset, but has a "
        "name that is not read."
    ),
    remedy="Name the column `efficiency` or `time_offset_ps` if it is one of these.",
)
NO_DETECTOR = Diagnostic(
    "no-detector",
    meaning=(
        "Some photons have a position that lies on no detector, and are dropped. GATE's readout "
        "can put a single at (0, 0, 0), for example."
    ),
    remedy=(
        "A small fraction does no harm. Otherwise check the scanner and the unit of the positions. "
        "If there are detectors at those places, give `drop_off_detector=false`."
    ),
)
DUPLICATES = Diagnostic(
    "duplicates",
    meaning=(
        "More events are exact copies of others than chance gives. This happens when simulation "
        "jobs share a seed, or a file was joined twice. The copies add no information, so every "
        "interval is too narrow."
    ),
    remedy="Give `drop_duplicates=true`, or remove the repeated data.",
)
ABSURD_DELAYS = Diagnostic(
    "absurd-delays",
    meaning=(
        "Some events have a τ far outside any coincidence window, and are left out. Files often "
        "mark an invalid delay with such a number."
    ),
    remedy=(
        "Check how your file marks an invalid delay. If it uses these values, nothing needs to be "
        "done."
    ),
)
POINTS_OFF_GRID = Diagnostic(
    "points-off-grid",
    meaning=(
        "Many of the file's points lie outside the grid, and are not used. The message says where "
        "they lie."
    ),
    remedy=(
        "Check the keys `axes`, `grid.shape` and `grid.centre_mm`, and the unit of the positions."
    ),
)
