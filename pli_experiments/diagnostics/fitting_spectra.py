"""Warnings about a lifetime spectrum and its fit."""

from pli_experiments.diagnostics import Diagnostic

CHANNEL_WIDTH_OVERRIDDEN = Diagnostic(
    "channel-width-overridden",
    meaning=(
        "The file states a channel width, and you gave another. Your value is used, and all "
        "lifetimes scale with it."
    ),
    remedy="To use the file's width, leave `channel_ps` out.",
)
NOT_COUNTS = Diagnostic(
    "not-counts",
    meaning=(
        "The name of the column suggests that it holds something other than raw counts. The "
        "standard errors and the goodness of fit hold only for raw counts."
    ),
    remedy="Choose the column of raw counts with the key `column`.",
)
FRACTIONAL_COUNTS = Diagnostic(
    "fractional-counts",
    meaning=(
        "The counts are not whole numbers, so they were scaled or had a background subtracted. The "
        "standard errors and the goodness of fit are only a guide."
    ),
    remedy="Fit the raw counts if you have them.",
)
REVERSED_AXIS = Diagnostic(
    "reversed-axis",
    meaning=(
        "The spectrum's tail lies before its peak, as when start and stop are swapped. The time "
        "axis was reversed for the fit."
    ),
    remedy="Confirm that with `reverse_axis=true`, or prevent it with `reverse_axis=false`.",
)
SPIKES = Diagnostic(
    "spikes",
    meaning=(
        "Single channels stand far above their neighbours, as an overflow channel or a number from "
        "the file's header does. They are left out of the fit."
    ),
    remedy="Check in the file that the listed channels hold no real counts.",
)
POOR_FIT = Diagnostic(
    "poor-fit",
    meaning=(
        "The model departs from the spectrum by more than the noise explains, so the standard "
        "errors are too small. The message names the likeliest cause."
    ),
    remedy="Look at the residuals in the report, and follow the advice at the end of the message.",
)
NO_RISING_EDGE = Diagnostic(
    "no-rising-edge",
    meaning=(
        "The fitted range begins after the spectrum's rising edge. The offset, the resolution and "
        "the intensities cannot be found without that edge."
    ),
    remedy="Begin `range_ns` earlier, or fix both `offset_ns` and `fwhm_ns`.",
)
UNUSUAL_RESOLUTION = Diagnostic(
    "unusual-resolution",
    meaning=(
        "The fitted time resolution is far from that of any instrument. Usually the channel width "
        "has the wrong unit."
    ),
    remedy="Check the channel width, and give it as `channel_ps`.",
)
LIFETIME_TOO_LONG = Diagnostic(
    "lifetime-too-long",
    meaning=(
        "The longest component hardly decays within the spectrum, so the fit cannot tell it from "
        "the flat background."
    ),
    remedy="Take fewer `components`, widen `range_ns`, or fix `background`.",
)
UNDETERMINED_COMPONENT = Diagnostic(
    "undetermined-component",
    meaning="The standard error of a lifetime or an intensity is larger than its value.",
    remedy="Take fewer `components`, or fix the lifetimes that you know with `lifetimes_ns`.",
)
UNDETERMINED_GAUSSIAN = Diagnostic(
    "undetermined-gaussian",
    meaning=(
        "The standard error of a Gaussian's weight in the resolution is larger than that weight."
    ),
    remedy="Take fewer `gaussians`, or fix `gaussian_shifts_ns`.",
)
