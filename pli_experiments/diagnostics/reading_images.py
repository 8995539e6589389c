"""Warnings about a user's CT, attenuation map, regions and other images."""

from pli_experiments.diagnostics import Diagnostic

FRAME_UNKNOWN = Diagnostic(
    "frame-unknown",
    meaning=(
        "The image may count its coordinates in LPS, as DICOM and ITK do, but it was read in the "
        "default frame, RAS. The two frames differ by a turn of 180° around the z axis."
    ),
    remedy=(
        "Give `image_frame=lps` or `image_frame=ras`, and check the image's place in the report."
    ),
)
PATIENT_TURNED = Diagnostic(
    "patient-turned",
    meaning=(
        "The file says that the patient did not lie head first and supine. All images with "
        "coordinates were turned into the patient's position in the scanner."
    ),
    remedy=(
        "Confirm the position with `patient_position`. If your events are in the patient's "
        "coordinates too, give `patient_position=hfs`."
    ),
)
POSITIONS_DIFFER = Diagnostic(
    "positions-differ",
    meaning="An image states another patient position than the one that is used for all images.",
    remedy=(
        "Check that the images belong to the same scan, and check their place in the report. The "
        "key `patient_position` decides for all of them."
    ),
)
UNKNOWN_POSITION = Diagnostic(
    "unknown-position",
    meaning=(
        "The DICOM file states a patient position that is not known, so that statement is not used."
    ),
    remedy=(
        "Check the image's place in the report. If it is wrong, give the right `patient_position`."
    ),
)
NO_VOXEL_SIZE = Diagnostic(
    "no-voxel-size",
    meaning="The file states no voxel size, so 1 mm is assumed.",
    remedy="If the voxels have another size, save the image again with its spacing.",
)
IMAGE_CENTRED = Diagnostic(
    "image-centred",
    meaning=(
        "The coordinates of a single slice put it outside the 2D grid, so it was centred on the "
        "grid instead."
    ),
    remedy=(
        "Check its place in the report. If it should not be centred, correct its coordinates or "
        "give `image_shift_mm`."
    ),
)
IMAGE_OFF_GRID = Diagnostic(
    "image-off-grid",
    meaning="A large part of the image's content lies outside the grid, and is left out.",
    remedy="Enlarge `grid.shape` or move `grid.centre_mm`, unless you do not need that part.",
)
IMAGE_MISPLACED = Diagnostic(
    "image-misplaced",
    meaning=(
        "The image does not lie where the events are, or would fit them better if it were turned. "
        "Regions and corrections from a misplaced image are wrong."
    ),
    remedy=(
        "Try the `image_frame`, `patient_position` or `image_shift_mm` that the message gives. "
        "Then check the image's place in the report."
    ),
)
IMAGE_TOO_SMALL = Diagnostic(
    "image-too-small",
    meaning="The image covers only a part of the events, wherever it is moved.",
    remedy="Check its voxel size, and that it holds the whole body.",
)
EMPTY_REGION = Diagnostic(
    "empty-region",
    meaning="A region has no voxel in its file, or none on the grid, so it gets no result.",
    remedy=(
        "Check its mask. If the region lies off the grid, enlarge `grid.shape`. If it is smaller "
        "than a voxel, lower `grid.pixel_mm`."
    ),
)
REGIONS_OVERLAP = Diagnostic(
    "regions-overlap",
    meaning=(
        "Some masks share voxels. Each voxel can belong to only one region, so the smaller region "
        "takes it."
    ),
    remedy=(
        "Nothing needs to be done for a lesion inside an organ. Otherwise edit the masks so that "
        "they do not overlap."
    ),
)
SEGMENTATION_GAPS = Diagnostic(
    "segmentation-gaps",
    meaning=(
        "The frames of a DICOM segmentation lie further apart than their stated thickness, so the "
        "regions have empty stripes."
    ),
    remedy=(
        "Check the regions in the report's figure. If they are striped, export the segmentation "
        "again with the right slice spacing."
    ),
)
LOW_ATTENUATION = Diagnostic(
    "low-attenuation",
    meaning=(
        "The values of the attenuation map are lower than those of any tissue. Water has 0.0096 "
        "/mm at 511 keV."
    ),
    remedy="Check the map's unit. Give `attenuation_per_cm=true` only for a map in 1/cm.",
)
CT_MOSTLY_BONE = Diagnostic(
    "ct-mostly-bone",
    meaning=(
        "Much of the CT is near +1000 HU. Either the object is mostly dense bone, or the values "
        "were stored without the DICOM rescaling."
    ),
    remedy=(
        "If the object is soft tissue, convert the image to Hounsfield units with its "
        "`RescaleIntercept`."
    ),
)
CT_VOLTAGE_OVERRIDDEN = Diagnostic(
    "ct-voltage-overridden",
    meaning=(
        "The CT states a tube voltage, and you gave another. Your value is used to convert bone to "
        "its attenuation at 511 keV."
    ),
    remedy="To use the CT's own voltage, leave `ct_kvp` out.",
)
CT_VOLTAGE_OUT_OF_RANGE = Diagnostic(
    "ct-voltage-out-of-range",
    meaning=(
        "The conversion to 511 keV is not known for this tube voltage. The nearest known voltage "
        "is used, so the attenuation of bone is somewhat wrong."
    ),
    remedy=(
        "If bone matters to you, convert the CT yourself and give the result as `attenuation_file`."
    ),
)
CT_VOLTAGE_VARIES = Diagnostic(
    "ct-voltage-varies",
    meaning=(
        "The slices of the CT were taken at different tube voltages. All are converted with the "
        "median voltage."
    ),
    remedy=(
        "If bone matters to you, convert the CT yourself and give the result as `attenuation_file`."
    ),
)
