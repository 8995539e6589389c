"""Warnings that the events contradict the scanner, the grid or the model of the delays."""

from pli_experiments.diagnostics import Diagnostic

FEW_EVENTS = Diagnostic(
    "few-events",
    meaning=(
        "There are too few events for an image. The checks of the model and the geometry were "
        "skipped too."
    ),
    remedy=(
        "Use more events. For the lifetime of the whole object, `pli spectrum` needs fewer events "
        "than an image does."
    ),
)
UNUSED_DETECTORS = Diagnostic(
    "unused-detectors",
    meaning=(
        "The detectors with the highest numbers have no events, so the ring probably has fewer "
        "detectors than stated."
    ),
    remedy="Correct `scanner.detectors`.",
)
TOF_CUT = Diagnostic(
    "tof-cut",
    meaning=(
        "The pairs were recorded with a coincidence window that is too narrow for the object. "
        "Events far from the centre are lost, so the activity is too high in the middle."
    ),
    remedy=(
        "Record the pairs with a wider window. If you made them with `pli pair`, raise "
        "`pairing.pair_ns`."
    ),
)
TOF_SPREAD = Diagnostic(
    "tof-spread",
    meaning=(
        "The TOF values spread much more or much less than the size of the object and the CRT "
        "imply."
    ),
    remedy=(
        "Check the unit of the TOF, and that TOF bin 0 is the central one. Then check "
        "`scanner.tof_bin_ps`, `scanner.crt_ps` and `scanner.diameter_mm`."
    ),
)
TOF_REVERSED = Diagnostic(
    "tof-reversed",
    meaning=(
        "The events fit better if the sign of their TOF is reversed. With the wrong sign, the "
        "image is scrambled."
    ),
    remedy="The TOF should be t1 − t2. Switch the key `reverse_tof` to its other value.",
)
BACKGROUND_OFF_GRID = Diagnostic(
    "background-off-grid",
    meaning=(
        "Some events are spread thinly outside the grid, as scatter and random coincidences of the "
        "pair are. More such events lie over the object, and those are not corrected."
    ),
    remedy=(
        "Expect the lifetimes to be drawn toward the object's mean. If the events come from "
        "another source, enlarge `grid.shape`."
    ),
)
SOURCE_OFF_GRID = Diagnostic(
    "source-off-grid",
    meaning=(
        "Some activity lies outside the grid. Its events distort the pixels at the grid's edge."
    ),
    remedy=(
        "Enlarge `grid.shape` or `grid.pixel_mm`. If the object should fit, check "
        "`scanner.diameter_mm` and the unit of the TOF."
    ),
)
DELAY_UNIT = Diagnostic(
    "delay-unit",
    meaning=(
        "The delays spread far more or far less than those of positrons do, so their unit is "
        "probably not ns."
    ),
    remedy=(
        "Check the unit of the delay's column. The column's name states the unit, as in `tau_ns` "
        "or `tau_ps`."
    ),
)
DELAY_REVERSED = Diagnostic(
    "delay-reversed",
    meaning=(
        "The tail of the delays lies before their peak, so the delays have the wrong sign and no "
        "lifetime is right."
    ),
    remedy=(
        "A delay is the pair's time less the prompt gamma's time. Switch the key `reverse_delay` "
        "to its other value."
    ),
)
MARKED_DELAYS = Diagnostic(
    "marked-delays",
    meaning=(
        "Many events have exactly the same τ. Files often mark an invalid delay with such a value, "
        "and the spike distorts the fit."
    ),
    remedy="If the value marks an invalid delay, remove those events from the file.",
)
NO_POSITRONIUM = Diagnostic(
    "no-positronium",
    meaning=(
        "Most events have a shorter lifetime than any tissue gives. GATE's events look like this, "
        "because GATE by itself simulates no positronium lifetimes."
    ),
    remedy=(
        "If the events come from GATE, add lifetimes to its singles with `pli simulate`, and pair "
        "them again."
    ),
)
POPULATIONS_MISSING = Diagnostic(
    "populations-missing",
    meaning=(
        "The events have short-lived populations, such as direct annihilation, but the model has "
        "only o-Ps. The lifetimes will be far too short."
    ),
    remedy="Give `model.populations`, or have them found with `model.populations=auto`.",
)
POPULATIONS_ABSENT = Diagnostic(
    "populations-absent",
    meaning=(
        "The model has short-lived populations, but the events show none. The lifetimes may be too "
        "long."
    ),
    remedy="Correct `model.populations`, or have them found with `model.populations=auto`.",
)
DIRECT_LIFETIME_DIFFERS = Diagnostic(
    "direct-lifetime-differs",
    meaning=(
        "The lifetime of direct annihilation in the events differs from that in the model, which "
        "biases the o-Ps lifetime."
    ),
    remedy="Correct `model.populations`, or have them found with `model.populations=auto`.",
)
RANDOMS_MISSING = Diagnostic(
    "randoms-missing",
    meaning=(
        "The events have random prompt gammas, which are flat in τ, but the model has none. The "
        "lifetimes will be too long."
    ),
    remedy=(
        "Give `model.randoms_window_ns` or `model.randoms_per_ns=auto`. Both need a "
        "`model.window_ns`."
    ),
)
OFFSET_DIFFERS = Diagnostic(
    "offset-differs",
    meaning="The decays start at another τ than the model says, which biases the lifetimes.",
    remedy="Correct `model.offset_ns`, or have it found with `model.offset_ns=auto`.",
)
BLUR_DIFFERS = Diagnostic(
    "blur-differs",
    meaning=(
        "The timing blur of the delays differs from that in the model, which biases the lifetimes."
    ),
    remedy=(
        "Correct `scanner.crt_ps` or `model.sigma_ns`, or have the blur found with "
        "`model.sigma_ns=auto`."
    ),
)
BLUR_TOO_WIDE = Diagnostic(
    "blur-too-wide",
    meaning="The delays are blurred much more than the scanner's CRT implies.",
    remedy=(
        "Check `scanner.crt_ps`. Check also that the delays were corrected for the detectors' time "
        "offsets and the photons' travel times."
    ),
)
DELAYS_CUT = Diagnostic(
    "delays-cut",
    meaning=(
        "The events end inside the model's lifetime window, as if they were cut before they were "
        "saved. The fit does not know that events are missing, so it is biased."
    ),
    remedy=(
        "Narrow `model.window_ns` to the range that the file holds, or have it found with "
        "`model.window_ns=auto`."
    ),
)
