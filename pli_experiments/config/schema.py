"""Define the typed configs of the commands.

The groups' own classes live with the code that uses them.
"""

from dataclasses import field
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pli_experiments import limits
from pli_experiments.config.design import Design
from pli_experiments.config.overrides import listed_files
from pli_experiments.config.published import Published
from pli_experiments.config.ranges import with_ranges_apart
from pli_experiments.config.report import ReportConfig
from pli_experiments.config.scan_settings import with_isotope_and_crystals, with_isotopes_windows
from pli_experiments.files.event_formats.conventions import AS_THEY_ARE, Axes, EnergyWindows
from pli_experiments.files.images.placement import Frame, PlacedImage, Placement
from pli_experiments.files.images.positions import Position
from pli_experiments.files.images.values import Image
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.grid import Grid, GridShape, Point
from pli_experiments.model.isotope import Isotope
from pli_experiments.model.scanner import Scanner
from pli_experiments.model.shapes import Shape
from pli_experiments.pairing.settings import Pairing
from pli_experiments.reconstruction.settings import (
    USUAL_WINDOW_NS,
    Corrections,
    Estimable,
    FitModel,
)
from pli_experiments.spectra.settings import SpectrumSettings, WindowedMean
from pli_experiments.validation.conversion import checked, settings
from pli_experiments.validation.fields import (
    ANY_CASE,
    Added,
    Count,
    Interval,
    NonNegative,
    Positive,
    Real,
    UserPath,
    Whole,
)


def _cores(count: int) -> int:
    if count < 1 and count != -1:
        raise ValueError("should be a number of cores, or -1 for all")
    return count


def _samples(count: int) -> int:
    if count == 1:
        raise ValueError("should be 0, or at least 2 to give a spread")
    return count


def _with_auto(model: Any) -> Any:
    """Turn each value `auto` into an entry of `estimate`."""
    if not isinstance(model, dict):
        return model
    found = [key for key in get_args(Estimable) if str(model.get(key)).lower() == "auto"]
    stated = {key: value for key, value in model.items() if key not in found}
    stated |= {"window_ns": USUAL_WINDOW_NS} if "window_ns" in found else {}
    if model.get("randoms_window_ns") or stated.get("window_ns", True) is None:
        found = [key for key in found if key != "randoms_per_ns"]
    return stated | {"estimate": found} if found else stated


def _label(given: Any) -> Any:
    """A number stays a number however it is written, and any other text is a name."""
    try:
        number = float(given)
    except (TypeError, ValueError):
        if isinstance(given, str):
            return given
        number = 0
    if isinstance(given, bool) or number < 1 or not number.is_integer():
        raise ValueError("should be a whole number from 1, or the name of a mask or a segment")
    return int(number)


def _files(given: Any) -> Any:
    return listed_files("input", given) if isinstance(given, str) else given


Model = Annotated[FitModel, BeforeValidator(_with_auto)]
Cores = Annotated[int, AfterValidator(_cores)]
Samples = Annotated[Whole, AfterValidator(_samples)]
Node = dict[str, Any]  # a class named by `_target_`, with its arguments
# Keys of a study that cannot differ from job to job.
OF_THE_RUN = ("cache_dir", "n_jobs", "dask_scheduler", "recompute", "report", "published", "design")


@settings
class GridChoice:
    """This is a grid of which any part may be None, and then comes from the phantom or the file."""

    shape: GridShape | None = None
    pixel_mm: Positive | None = None
    slice_mm: Added[Positive | None] = None
    centre_mm: Added[Point | None] = None

    @staticmethod
    def of(image: Image) -> "GridChoice":
        """Return what the image says of its own grid."""
        if not isinstance(image, PlacedImage):
            return GridChoice(image.values.shape)
        return GridChoice(**vars(grid)) if (grid := image.own_grid()) else GridChoice()

    def merged(self, *fallbacks: "GridChoice") -> "GridChoice":
        """Return this choice, with what it leaves open taken from the first fallback that
        has it.
        """
        given = (vars(choice).items() for choice in reversed((self, *fallbacks)))
        return GridChoice(
            **{key: value for items in given for key, value in items if value is not None}
        )

    def over(self, *fallbacks: "GridChoice") -> Grid:
        """Return the grid of the merged choices. What all of them leave open is the paper's."""
        stated = {key: value for key, value in vars(self.merged(*fallbacks)).items() if value}
        return checked(Grid, stated, "grid")


@settings
class ImageKeys:
    """These say how the coordinates of a command's images become the scanner's.

    `patient_position` and `ct_kvp` go before what a DICOM file says.
    """

    image_frame: Added[Annotated[Frame, ANY_CASE] | None] = field(default=None, kw_only=True)
    image_shift_mm: Added[tuple[Real, Real, Real]] = field(default=(0.0, 0.0, 0.0), kw_only=True)
    patient_position: Added[Annotated[Position, ANY_CASE] | None] = field(
        default=None, kw_only=True
    )
    ct_kvp: Added[Annotated[Real, Field(ge=20, le=500)] | None] = field(default=None, kw_only=True)

    @property
    def placement(self) -> Placement:
        """Return the frame, the shift and the position together."""
        return Placement(self.image_frame, self.image_shift_mm, self.patient_position)


@settings
class Tissue:
    """This is what one `label` of a segmentation holds.

    The label is a number, or the name of a mask or a segment. Its `tissue` gives a lifetime,
    perhaps an o-Ps intensity, and its name.
    """

    label: Annotated[int | str, BeforeValidator(_label)]
    activity: NonNegative
    tissue: str | None = None
    region: str | None = None
    lifetime_ns: Positive | None = None
    ops_intensity: Annotated[Positive, Field(le=1)] | None = None


@settings
class PhantomConfig:
    """A phantom is `shapes`, or `activity_file` with `rate_file` or `lifetime_file`, or the
    `tissues` of the labels in `regions_file`.

    The truth has `oversampling` pixels along each side of one of the grid's. `ranges` holds the
    values of the shapes that each replicate draws; see `config.ranges`.
    """

    grid: GridChoice = field(default_factory=GridChoice)
    shapes: tuple[Shape, ...] = ()
    activity_file: UserPath | None = None
    rate_file: UserPath | None = None
    lifetime_file: UserPath | None = None
    regions_file: UserPath | None = None
    region_names: tuple[str, ...] = ()
    ops_intensity_file: UserPath | None = None
    randoms_level_file: UserPath | None = None
    attenuation_file: UserPath | None = None
    attenuation_per_cm: bool = False
    oversampling: Annotated[Count, Field(le=limits.OVERSAMPLING)] = 1
    ranges: dict[str, Interval] = field(default_factory=dict)
    ct_file: UserPath | None = None
    centred: bool = False
    tissues: tuple[Tissue, ...] = ()
    tissue_lifetimes_ns: dict[str, Positive] = field(default_factory=dict)
    tissue_intensities: dict[str, Annotated[Positive, Field(le=1)]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        files = (value for key, value in vars(self).items() if key.endswith("_file"))
        if self.shapes and any(files):
            raise ValueError("give shapes or image files, not both; phantom=images has no shapes")
        if self.ct_file and self.attenuation_file:
            raise ValueError("give ct_file or attenuation_file, not both")
        if self.centred and self.shapes:
            raise ValueError("centred moves images, and this phantom has shapes")
        if self.tissues:
            given = (
                self.activity_file,
                self.rate_file,
                self.lifetime_file,
                self.ops_intensity_file,
            )
            if not self.regions_file or self.region_names or any(given):
                raise ValueError("tissues need a regions_file, and give its values and names")
        elif not self.shapes and not (
            self.activity_file and bool(self.rate_file) != bool(self.lifetime_file)
        ):
            raise ValueError(
                "give shapes, or activity_file with one of rate_file and lifetime_file"
            )

    @property
    def is_random(self) -> bool:
        """Say whether each replicate has a phantom of its own."""
        return bool(self.ranges) or any(shape.has_texture for shape in self.shapes)


@settings
class Uncertainty:
    """`regions` adds each region's lifetime with its interval; `bootstrap` samples an SD map.

    In a study, the regions are drawn `margin_mm` inside those of the phantom.
    """

    regions: bool = False
    bootstrap: Samples = 0
    margin_mm: Added[NonNegative] = 0.0


@settings
class ImageUncertainty(Uncertainty):
    """`tiles` adds the mean lifetime of tiles with its error. By default their size suits the
    counts.
    """

    tiles: Added[bool] = True
    tile_mm: Added[Positive | None] = None


@settings
class Objective:
    """A sweeper plug-in optimises this column of metrics.csv, in one region or over all."""

    metric: str = "nmse"
    region: str | None = None


@settings
class Simulation(ImageKeys):
    """These keys decide a simulated scan."""

    phantom: Annotated[PhantomConfig, BeforeValidator(with_ranges_apart)]
    grid: GridChoice
    scanner: Scanner
    acquisition: Acquisition
    seed: Whole
    isotope: Isotope | None = field(default=None, kw_only=True)

    _completed = model_validator(mode="before")(with_isotope_and_crystals)


@settings
class SimulateConfig(Simulation):
    """These are the keys of `pli simulate`, which conf/simulate.yaml explains."""

    output: UserPath | None
    replicate: Whole
    overwrite: bool
    n_jobs: Cores = -1
    truth: bool = False
    input: Annotated[
        tuple[UserPath, ...],
        BeforeValidator(lambda given: _files(given or ())),
        Field(max_length=limits.FILES),
    ] = ()
    table: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    independent_files: bool = False
    input_delay_ns: Annotated[NonNegative, Field(le=1)] | None = None
    # No key, but what the user has stated of the scanner, which the output of `input` passes on.
    stated_scanner: Node = field(default_factory=dict)


@settings
class StudyConfig(Simulation):
    """These are the keys of `pli run`, which conf/config.yaml explains."""

    model: Model
    selection: Node
    uncertainty: Uncertainty
    replicates: Count
    n_jobs: Cores
    output_dir: UserPath | None
    cache_dir: UserPath | None
    dask_scheduler: str | None
    sweep: Node | None
    cases: Node | None
    case: str | None
    design: Design | None = field(default=None, kw_only=True)
    activity: dict[str, Node] = field(default_factory=dict)
    method: dict[str, Node] = field(default_factory=dict)
    checks: bool = False
    rates: bool = False
    objective: Objective = field(default_factory=Objective)
    metric: dict[str, Node] = field(default_factory=dict)
    report: ReportConfig = field(default_factory=ReportConfig)
    published: Published | None = None
    corrections: Corrections = field(default_factory=Corrections)
    recompute: bool = False
    curves: bool = False
    curve_iterations: Annotated[Count, Field(le=limits.CURVE_ITERATIONS)] | None = None
    time_limit_s: Positive | None = None
    baselines: tuple[str, ...] = ()
    windowed_mean: WindowedMean | None = None

    def __post_init__(self) -> None:
        if self.windowed_mean is None:
            return
        acquisition, (low_ns, high_ns) = self.acquisition, self.windowed_mean.needed_ns
        if not (self.uncertainty.regions and acquisition.singles):
            raise ValueError(
                "windowed_mean needs uncertainty.regions=true and acquisition.singles=true"
            )
        if acquisition.coincidences.prompts != "every":
            raise ValueError(
                "windowed_mean chooses the prompt gammas itself; give windowed_mean.prompts=nearest"
                " in the place of acquisition.coincidences.prompts"
            )
        if acquisition.randoms_range_ns[0] > low_ns or acquisition.randoms_range_ns[1] < high_ns:
            raise ValueError(
                "windowed_mean needs the triples of both its windows; give "
                f"acquisition.randoms_range_ns=[{low_ns:g},{high_ns:g}]"
            )


@settings
class FileInput:
    """These keys say how a user's file is read.

    `scanner` holds only what the user stated, to be laid over what the file states.
    """

    columns: dict[str, str]
    table: str | None
    first_detector: Literal[0, 1]
    tick_ps: Added[Positive | None] = field(default=None, kw_only=True)
    axes: Added[Axes] = field(default=AS_THEY_ARE, kw_only=True)
    scanner: Node
    output_dir: UserPath | None
    drop_duplicates: Added[bool] = field(default=False, kw_only=True)
    drop_off_detector: Added[bool] = field(default=True, kw_only=True)


@settings
class EventInput(FileInput):
    """These keys say how a file of triples or points is read."""

    input: UserPath
    reverse_tof: Added[bool] = field(default=False, kw_only=True)
    reverse_delay: Added[bool] = field(default=False, kw_only=True)
    pairing: Added[EnergyWindows] = field(default_factory=EnergyWindows, kw_only=True)

    @property
    def inputs(self) -> tuple[Path, ...]:
        """Return the files that are read."""
        return (self.input,)


@settings
class PairConfig(FileInput):
    """These are the keys of `pli pair`, which conf/pair.yaml explains."""

    input: Annotated[
        tuple[UserPath, ...], BeforeValidator(_files), Field(min_length=1, max_length=limits.FILES)
    ]
    output: UserPath
    overwrite: bool
    independent_files: bool
    pairing: Added[Pairing]
    isotope: Added[Isotope | None] = None
    open_windows: tuple[Literal["pair_kev", "prompt_kev"], ...] = ()

    _completed = model_validator(mode="before")(with_isotopes_windows)

    @property
    def inputs(self) -> tuple[Path, ...]:
        """Return the files that are read."""
        return self.input


@settings
class ReconstructConfig(EventInput, ImageKeys):
    """These are the keys of `pli reconstruct`, which conf/reconstruct.yaml explains."""

    grid: GridChoice
    model: Model
    calibration: UserPath | None
    activity: dict[str, Node]
    activity_file: UserPath | None
    regions_file: UserPath | None
    region_names: tuple[str, ...]
    method: dict[str, Node]
    selection: Node
    uncertainty: ImageUncertainty
    seed: Whole
    n_jobs: Cores
    attenuation_file: Added[UserPath | None] = None
    attenuation_per_cm: Added[bool] = False
    isotope: Added[Isotope | None] = None
    ct_file: Added[UserPath | None] = None
    anatomy_file: Added[UserPath | None] = None
    corrections: Added[Corrections] = field(default_factory=Corrections)

    def __post_init__(self) -> None:
        if self.ct_file and self.attenuation_file:
            raise ValueError("give ct_file or attenuation_file, not both")


@settings
class SpectrumConfig(SpectrumSettings, EventInput):
    """These are the keys of `pli spectrum`, which conf/spectrum.yaml explains."""

    channel_ps: Positive | None = None
    column: int | str | None = None
    range_ns: Interval | None = None
    reverse_axis: Added[bool | None] = None


@settings
class VerifyConfig:
    """These are the keys of `pli verify`."""

    sample: Count | None = None
    trust_code: bool = False
    n_jobs: Cores = -1


@settings
class CacheConfig:
    """These are the keys of `pli cache`."""

    cache_dir: UserPath | None
    older_than_days: NonNegative | None
    max_gb: NonNegative | None
