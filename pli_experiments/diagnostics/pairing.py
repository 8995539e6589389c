"""Warnings about the pairing of singles into triples."""

from pli_experiments.diagnostics import Diagnostic

NEAREST_PROMPT = Diagnostic(
    "nearest-prompt",
    meaning=(
        "With `prompts=nearest`, each pair takes only the prompt gamma that is nearest in time. "
        "That loses long delays, and the random prompt gammas are no longer flat in τ. Lifetimes "
        "and intensities are biased."
    ),
    remedy="Use the default, `prompts=every`, unless you want to study this bias.",
)
OTHER_ISOTOPE = Diagnostic(
    "other-isotope",
    meaning=(
        "The peaks in the energy spectrum belong to another isotope than the one whose energy "
        "windows are used."
    ),
    remedy=(
        "Give the isotope that the message names. If your isotope is right, check the energy "
        "calibration."
    ),
)
UNKNOWN_ENERGY_PEAK = Diagnostic(
    "unknown-energy-peak",
    meaning="The energy spectrum has a peak that is no line of the isotope.",
    remedy="Check the isotope and the energy calibration.",
)
NO_PROMPT_PEAK = Diagnostic(
    "no-prompt-peak",
    meaning="The energy spectrum has no peak at the energy of the isotope's prompt gamma.",
    remedy=(
        "Check the isotope and the energy calibration, and that no upper energy threshold has cut "
        "the prompt gamma off."
    ),
)
PEAK_OUTSIDE_WINDOW = Diagnostic(
    "peak-outside-window",
    meaning="The photopeak lies outside its energy window, so most good photons are lost.",
    remedy=(
        "Check the isotope and the energy calibration, or move the window that the message names."
    ),
)
FLAT_DELAYS = Diagnostic(
    "flat-delays",
    meaning=(
        "The histogram of τ has no peak, so every triple has a random prompt gamma and holds no "
        "lifetime."
    ),
    remedy="Check that the singles include prompt gammas, and that all files share one clock.",
)
DELAYS_AT_WINDOW_END = Diagnostic(
    "delays-at-window-end",
    meaning=(
        "The histogram of τ is highest at one end of the coincidence window, so the true peak "
        "probably lies outside it."
    ),
    remedy="Widen `pairing.window_ns`, and check the time offsets of the detectors.",
)
WRONG_RADIUS = Diagnostic(
    "wrong-radius",
    meaning=(
        "The singles lie at a distance from the axis that does not fit the scanner. Usually their "
        "positions are in cm or m, and were read as mm."
    ),
    remedy="Check the unit of the positions, and `scanner.diameter_mm`.",
)
NO_DETECTOR_SURFACE = Diagnostic(
    "no-detector-surface",
    meaning=(
        "The singles do not lie on a surface around the z axis. They may have local coordinates, "
        "or the scanner's axis may not be z."
    ),
    remedy="Use the detectors' global positions, and check the key `axes`.",
)
SINGLES_MISS_CRYSTALS = Diagnostic(
    "singles-miss-crystals",
    meaning=(
        "Many singles lie far from the crystals of the stated scanner. A reconstruction with that "
        "scanner would have a wrong sensitivity."
    ),
    remedy="Check the scanner, the unit of the positions and the key `axes`.",
)
HITS_NOT_SINGLES = Diagnostic(
    "hits-not-singles",
    meaning=(
        "Many rows follow another row at the same place and time, as the separate energy deposits "
        "of one photon do. Such photons miss their energy window."
    ),
    remedy=(
        "Pair the singles of the digitizer's last stage, in which the deposits of one photon are "
        "summed."
    ),
)
SEVERAL_CLOCKS = Diagnostic(
    "several-clocks",
    meaning=(
        "The time in one file starts anew several times, as when the files of several jobs are "
        "joined. If such runs are merged by time, they give too many random coincidences and "
        "random prompt gammas."
    ),
    remedy=(
        "Give `independent_files=true` if the message advises it. Otherwise the runs are already "
        "kept apart, and nothing needs to be done."
    ),
)
CLOCKS_NOT_SEPARABLE = Diagnostic(
    "clocks-not-separable",
    meaning=(
        "The clock starts anew within the file, but the annihilation photons and the prompt gammas "
        "are stored apart, so the runs cannot be separated. They are paired as one scan with their "
        "summed activity."
    ),
    remedy="Have GATE write one tree of singles that holds both energy windows.",
)
FILES_OVERLAP = Diagnostic(
    "files-overlap",
    meaning=(
        "The files cover the same time, and were merged into one scan. That is right if each holds "
        "a part of the scanner, or one thread of a GATE run."
    ),
    remedy="If the files are separate runs, give `independent_files=true`.",
)
REPEATED_FILES = Diagnostic(
    "repeated-files",
    meaning=(
        "Some files begin with the same singles, as simulation jobs with the same seed do. Their "
        "triples are copies of each other."
    ),
    remedy="Leave the repeated files out, and give each job a seed of its own.",
)
DUPLICATES_DROPPED = Diagnostic(
    "duplicates-dropped",
    meaning=(
        "You gave `drop_duplicates=true`, and this many singles were dropped as copies of others."
    ),
    remedy=(
        "Nothing needs to be done. If you expected no copies, check that each simulation job has a "
        "seed of its own."
    ),
)
NO_CRT = Diagnostic(
    "no-crt",
    meaning=(
        "The triples were written without the scanner's coincidence resolving time, which a "
        "reconstruction needs."
    ),
    remedy="Give `scanner.crt_ps` to `pli pair` now, or to `pli reconstruct` later.",
)
