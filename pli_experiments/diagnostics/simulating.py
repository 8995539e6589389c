"""Warnings about a simulated scan, and about adding lifetimes to GATE's singles."""

from pli_experiments.diagnostics import Diagnostic

FIXED_COUNTS = Diagnostic(
    "fixed-counts",
    meaning=(
        "The isotope and the scanner change how many decays are detected. Here "
        "`acquisition.events` fixes the number of true triples, so that effect is missing from the "
        "results."
    ),
    remedy=(
        "To compare isotopes or scanners at the same dose, give `acquisition.duration_s` and "
        "`acquisition.activity_mbq`."
    ),
)
LOW_DOSE = Diagnostic(
    "low-dose",
    meaning="The activity and the duration give too few true triples to estimate a lifetime.",
    remedy="Raise `acquisition.activity_mbq` or `acquisition.duration_s`.",
)
IDEAL_CRYSTALS = Diagnostic(
    "ideal-crystals",
    meaning=(
        "The scanner has no crystal material, so it counts every photon that reaches it. A real "
        "scanner counts several times fewer triples at the same dose."
    ),
    remedy=(
        "For realistic counts, take a scanner of crystals that has a `scanner.crystal_material`. A "
        "2D ring is always ideal."
    ),
)
GAMMA_CASCADE = Diagnostic(
    "gamma-cascade",
    meaning=(
        "The isotope emits several gammas in one decay. The simulator emits only the prompt gamma "
        "together with the positron, so the coincidences of the other gammas are missing."
    ),
    remedy=(
        "Read the counts as approximate. If those coincidences matter to you, simulate the scan "
        "with GATE."
    ),
)
NO_SHORT_LIFETIMES = Diagnostic(
    "no-short-lifetimes",
    meaning=(
        "The phantom has an o-Ps intensity of its own, but the scan has no population other than "
        "o-Ps. The intensity then changes nothing."
    ),
    remedy=(
        "Add direct annihilation and p-Ps to `acquisition.populations`. The option "
        "`acquisition=tissue` has both, unless you override that key."
    ),
)
EMPTY_TISSUE = Diagnostic(
    "empty-tissue",
    meaning=(
        "A line of `phantom.tissues` names a label that has no voxel on the grid. That tissue is "
        "missing from the phantom."
    ),
    remedy=(
        "Check the label and its mask. If the tissue lies off the grid, enlarge `grid.shape` or "
        "move the images."
    ),
)
RAW_DELAY_ONLY = Diagnostic(
    "raw-delay-only",
    meaning=(
        "This file format stores only the raw delay. Whoever reads the file corrects it for the "
        "photons' travel as in a measurement, whatever `acquisition.travel_time` was."
    ),
    remedy="To keep τ as it was simulated, save the events in another format, such as `.npz`.",
)
INPUT_DELAY_DIFFERS = Diagnostic(
    "input-delay-differs",
    meaning=(
        "You stated with `input_delay_ns` how much Geant4 has delayed the annihilations, but the "
        "singles show another delay. Your value is used."
    ),
    remedy=(
        "Check the value, or leave `input_delay_ns` out to have it measured. A time offset of the "
        "detectors can also cause the difference."
    ),
)
INPUT_DELAY_ASSUMED = Diagnostic(
    "input-delay-assumed",
    meaning=(
        "The input has too few clear triples to show whether Geant4 has delayed the annihilations. "
        "The delay in the message is assumed, and a wrong one shifts every τ."
    ),
    remedy="Simulate more decays, or state `input_delay_ns` for your version of Geant4.",
)
DECAYS_OUTSIDE_PHANTOM = Diagnostic(
    "decays-outside-phantom",
    meaning=(
        "Some decays in GATE's singles lie outside the phantom's activity, and get no lifetime. "
        "That is right for decays in the crystals, such as those of ¹⁷⁶Lu."
    ),
    remedy=(
        "If the decays belong to your source, give the phantom the size and the place of GATE's "
        "source."
    ),
)
