"""Warnings about a reconstruction's calibration, corrections, images and regions."""

from pli_experiments.diagnostics import Diagnostic

CALIBRATION_SIMPLIFIED = Diagnostic(
    "calibration-simplified",
    meaning=(
        "The spectrum fit that is used as the calibration has a part that the imaging model lacks. "
        "The message says how that part is treated, which may bias the lifetimes."
    ),
    remedy=(
        "Fit the calibration with one long component, no source correction, and at most two "
        "Gaussians about one centre. Or leave `calibration` out, and have the model found from the "
        "events."
    ),
)
EVENTS_CROPPED = Diagnostic(
    "events-cropped",
    meaning=(
        "Scatter and random coincidences of the pair are estimated from the events in the air "
        "beside the body. Those events are missing, so the correction could not be made."
    ),
    remedy=(
        "Keep the events up to 10 cm around the body. If you made them with `pli pair`, widen "
        "`pairing.fov_mm`."
    ),
)
SCATTER_SCALE = Diagnostic(
    "scatter-scale",
    meaning=(
        "The events show much more or much less scatter than the body should give, so the scatter "
        "correction may be wrong."
    ),
    remedy=(
        "Give an attenuation map or a CT, or check the one that you gave. Check also that "
        "`pairing.pair_kev` is the energy window of the scan."
    ),
)
BACKGROUND_MISFIT = Diagnostic(
    "background-misfit",
    meaning=(
        "The estimated background does not match the events beside the body. The lifetimes of "
        "organs with little activity may be wrong."
    ),
    remedy=(
        "Look at the report's figure of the background. Give an attenuation map or a CT, or check "
        "the one that you gave."
    ),
)
HISTOGRAM_MISFIT = Diagnostic(
    "histogram-misfit",
    meaning=(
        "The histogram of τ that the images predict differs from the measured one, so the model of "
        "the delays is wrong."
    ),
    remedy=(
        "Set the keys that the message names to `auto`. If all of them were `auto` "
        "already, check the pairing and the detectors' timing."
    ),
)
PIXELS_AT_BOUND = Diagnostic(
    "pixels-at-bound",
    meaning=(
        "Some pixels have the shortest or the longest lifetime that the fit allows, and their "
        "values mean nothing. Either the model lacks a population or the random prompt gammas, or "
        "the pixels have too few events."
    ),
    remedy=(
        "Follow the advice in the message. Larger voxels or stronger regularisation help where the "
        "events are few."
    ),
)
LITTLE_OPS = Diagnostic(
    "little-ops",
    meaning=(
        "Some pixels or a region have almost no o-Ps, as in metal. The events then say little "
        "about the o-Ps lifetime there."
    ),
    remedy="Look at the image `ops_intensity`, and do not use the lifetime where it is near 0.",
)
NOT_UNIFORM = Diagnostic(
    "not-uniform",
    meaning=(
        "The o-Ps intensity or the level of the random prompt gammas varies across the object. "
        "This method assumes one value everywhere, and mistakes the variation for a change in "
        "lifetime."
    ),
    remedy="Take `method=joint`, which fits both in each voxel.",
)
NOT_CONVERGED = Diagnostic(
    "not-converged",
    meaning=(
        "A fit stopped before it had converged, so its result may still depend on its start value."
    ),
    remedy=(
        "For an image, raise the regularisation strength or take larger voxels. For regions or "
        "tiles, make them larger."
    ),
)
OFFSET_VARIES = Diagnostic(
    "offset-varies",
    meaning=(
        "The timing offset differs between parts of the body. The usual cause is a lung, in which "
        "a positron takes longer to stop. Each tile and each region then gets an offset of its "
        "own, but the image has one offset for the whole body."
    ),
    remedy=(
        "Take the lifetime of a lung from a region or from the tiles, and not from the image. If "
        "the object has no lung, check the timing calibration of the crystals."
    ),
)
REGION_OUTSIDE_OBJECT = Diagnostic(
    "region-outside-object",
    meaning=(
        "Much of a region lies where there are almost no events. A region without any event gets "
        "no result."
    ),
    remedy=(
        "Check the regions in the report's figure, and that the labels and the events have the "
        "same axes."
    ),
)
REGION_FEW_EVENTS = Diagnostic(
    "region-few-events",
    meaning="The region has so few events that its confidence interval is only a guide.",
    remedy="Draw the region larger, or use more events.",
)
REGION_MISFIT = Diagnostic(
    "region-misfit",
    meaning=(
        "One lifetime does not fit the region's histogram, so its confidence interval is too "
        "narrow. The region may hold several tissues."
    ),
    remedy=(
        "Look at its histogram in the report. Divide the region, or have the model found as the "
        "message says."
    ),
)
