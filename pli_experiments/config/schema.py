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
    """Keep a number a number however it is written, and take any other text for a name."""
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
    """A grid of which any part may be left open.

    Parameters
    ----------
    shape : tuple of int or None
        The numbers of rows and columns, or of slices, rows and columns.
    pixel_mm : float or None, in mm
        The side of a pixel.
    slice_mm : float or None, in mm
        The distance between slices. If nothing states it, it is `pixel_mm`.
    centre_mm : tuple of float or None, in mm
        The middle of the grid, as x and y, or as x, y and z. If nothing states it, it is the middle
        of the scanner.
    """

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
        """Return this choice, with each open part taken from the first fallback that has it."""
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
    """How the coordinates of a command's images become the scanner's.

    Parameters
    ----------
    image_frame : {"ras", "lps"} or None
        The convention that the scanner's axes follow, for images with coordinates. nibabel uses
        ``ras``, and DICOM, ITK and GATE 10 use ``lps``. None means ``ras``.
    image_shift_mm : (float, float, float), in mm
        A shift along x, y and z, which is added last to the coordinates of the images.
    patient_position : {"hfs", "hfp", "hfdr", "hfdl", "ffs", "ffp", "ffdr", "ffdl"} or None
        How the patient lay, as DICOM's code. None takes it from a DICOM file, or else means
        ``hfs``, which is head first and supine.
    ct_kvp : float or None, in kV
        The tube voltage of the CT. None takes it from a DICOM file, or else means 120.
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
    """The activity and the lifetime of one label of a segmentation.

    Parameters
    ----------
    label : int or str
        The label's number, or the name of a mask or a segment.
    activity : float
        The activity of each voxel, in any unit.
    tissue : str or None
        The name of a tissue in `tissue_lifetimes_ns`, which gives the lifetime and perhaps the o-Ps
        intensity.
    region : str or None
        The name of the region in the results. None names it after the tissue or the label.
    lifetime_ns : float or None, in ns
        The o-Ps lifetime, in the place of the tissue's.
    ops_intensity : float or None
        The fraction of the positrons that form o-Ps, in the place of the tissue's.
    """

    label: Annotated[int | str, BeforeValidator(_label)]
    activity: NonNegative
    tissue: str | None = None
    region: str | None = None
    lifetime_ns: Positive | None = None
    ops_intensity: Annotated[Positive, Field(le=1)] | None = None


@settings
class PhantomConfig:
    """The object that is scanned.

    Give it in one of three ways: as `shapes`, as an `activity_file` with a `lifetime_file` or a
    `rate_file`, or as a `regions_file` with `tissues`.

    Parameters
    ----------
    grid : GridChoice
        The phantom's own grid. The command's `grid` overrides it.
    shapes : tuple of Shape
        The shapes, in the order in which they are painted. A size, a place or a tissue value may be
        ``{between: [low, high]}``, and each replicate then draws it anew.
    activity_file : Path or None
        An image of the activity, in any unit.
    rate_file : Path or None
        An image of the o-Ps rate, in 1/ns.
    lifetime_file : Path or None
        An image of the o-Ps lifetime, in ns.
    regions_file : Path or None
        An image of whole-number labels in which 0 is no region, or a folder with one mask for each
        region.
    region_names : tuple of str
        The names of the regions, in ascending order of their labels.
    ops_intensity_file : Path or None
        An image of the fraction of the positrons that form o-Ps. None takes the weight in
        `acquisition.populations`.
    randoms_level_file : Path or None
        An image of the random prompt gammas per true event, in any unit. None means a uniform
        level.
    attenuation_file : Path or None
        An image of the linear attenuation coefficient at 511 keV, in 1/mm.
    attenuation_per_cm : bool
        Read `attenuation_file` in 1/cm.
    oversampling : int
        The number of pixels of the simulated truth along each side of one pixel of the grid.
    ct_file : Path or None
        A CT in Hounsfield units, as a file or a folder of DICOM slices. It takes the place of
        `attenuation_file`.
    centred : bool
        Move the images so that the middle of the activity or of the labels is the middle of the
        scanner.
    tissues : tuple of Tissue
        What each label of `regions_file` holds. A label without an entry has no activity.
    tissue_lifetimes_ns : dict of float, in ns
        The o-Ps lifetime of each tissue, by name. ``phantom=segmented`` comes with a few.
    tissue_intensities : dict of float
        The o-Ps intensity of each tissue, by name. Any other tissue has the weight in
        `acquisition.populations`.

    Attributes
    ----------
    ranges : dict
        The ranges of the values that each replicate draws, which `config.ranges` takes out of
        `shapes`.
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
    """The error bars of a study.

    Parameters
    ----------
    regions : bool
        Also fit one lifetime to each region, with its 95% interval, into intervals.csv.
    bootstrap : int
        The number of bootstrap samples for a map of each pixel's SD. With 0 there is no map.
    margin_mm : float, in mm
        Draw the regions of that fit this far inside the phantom's regions.
    """

    regions: bool = False
    bootstrap: Samples = 0
    margin_mm: Added[NonNegative] = 0.0


@settings
class ImageUncertainty(Uncertainty):
    """The error bars of one reconstruction.

    Parameters
    ----------
    regions : bool
        It has no effect here. A `regions_file` always gives intervals.
    margin_mm : float, in mm
        It has no effect here. The regions are those of `regions_file`.
    tiles : bool
        Also fit the mean lifetime of coarse tiles, with its standard error.
    tile_mm : float or None, in mm
        The side of a tile. None chooses a size that suits the counts.
    """

    tiles: Added[bool] = True
    tile_mm: Added[Positive | None] = None


@settings
class Objective:
    """What a search with a sweeper plug-in optimises.

    Parameters
    ----------
    metric : str
        A column of metrics.csv.
    region : str or None
        The region in which the metric is taken. None means the mean over the regions.
    """

    metric: str = "nmse"
    region: str | None = None


@settings
class Simulation(ImageKeys):
    """The keys that decide a simulated scan.

    Parameters
    ----------
    phantom : PhantomConfig
        The true activity and lifetime.
    grid : GridChoice
        The grid of the images. A key that you do not give is taken from the phantom.
    scanner : Scanner
        The detectors and their timing.
    acquisition : Acquisition
        What is recorded: the counts, the populations, the randoms and the physics.
    seed : int
        The seed of the random numbers.
    isotope : Isotope or None
        The isotope that decays. Without one, every positron has a prompt gamma.
    """

    phantom: Annotated[PhantomConfig, BeforeValidator(with_ranges_apart)]
    grid: GridChoice
    scanner: Scanner
    acquisition: Acquisition
    seed: Whole
    isotope: Isotope | None = field(default=None, kw_only=True)

    _completed = model_validator(mode="before")(with_isotope_and_crystals)


@settings
class SimulateConfig(Simulation):
    """The keys of `pli simulate`.

    Parameters
    ----------
    output : Path or None
        The file to write. Its suffix chooses the format: .npz, .csv, .tsv, .parquet, .h5, .root,
        .mat or .petsird.
    replicate : int
        The number of this scan among the independent scans of one seed.
    overwrite : bool
        Replace the output if it exists.
    n_jobs : int
        The number of cores to use, or -1 for all. It changes no result.
    truth : bool
        Also write the phantom's images, into the folder ``NAME_truth`` beside the output.
    input : tuple of Path
        Singles from GATE, which then get the phantom's lifetimes: a file, a list of files, or a
        pattern such as ``run_*.root``.
    table : str or None
        The tree of `input` to read, if a file has several. A list such as ``Singles_a,Singles_b``
        merges trees.
    columns : dict of str
        The input's own names for our columns, as in ``columns.emitted_mev=PhotonEnergy``.
    independent_files : bool
        Whether each file of `input` has a clock of its own, as split GATE jobs may.
    input_delay_ns : float or None, in ns
        The mean delay that Geant4 has already given each annihilation in `input`. None measures it
        from the file.

    Attributes
    ----------
    stated_scanner : dict
        What the user has stated of the scanner, which the output of `input` passes on.
    """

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
    """The keys of `pli run` and `pli paper`.

    Parameters
    ----------
    model : FitModel
        What the reconstruction assumes about the delays.
    selection : dict
        The rule that chooses the iteration of an iterative method.
    uncertainty : Uncertainty
        The error bars to compute.
    replicates : int
        The number of independent scans of each setting.
    n_jobs : int
        The number of cores to use, or -1 for all. It changes no result.
    output_dir : Path or None
        The folder for the report and the results. None makes a new folder under ``outputs``.
    cache_dir : Path or None
        The folder of the result cache. None means your user's cache folder.
    dask_scheduler : str or None
        The address of a Dask scheduler, whose cluster then runs the replicates.
    sweep : dict or None
        In an experiment's file: keys, each with a list of values. Every combination is run.
    cases : dict or None
        In an experiment's file: names, each with a list of overrides. Every case is run.
    case : str or None
        Run only the case of this name.
    design : Design or None
        Sample several keys at once, and rank them by their effect.
    activity : dict
        The activity images that the methods get. Each method runs once with each.
    method : dict
        The reconstruction methods. All of them get the same events.
    checks : bool
        Also run the checks of ``pli reconstruct`` on each result. The report counts their warnings.
    rates : bool
        Also measure the sensitivity and the scatter fraction, into rates.csv.
    objective : Objective
        What a search with ``hydra/sweeper=optuna`` optimises.
    metric : dict
        Further metrics, each of which becomes a column of metrics.csv.
    report : ReportConfig
        What the report ranks by, and your own figures and tables.
    published : Published or None
        Published values and claims to compare the results with.
    corrections : Corrections
        The parts of the background that are corrected in a volume, if the events show them.
    recompute : bool
        Compute every result again, whatever the cache holds.
    curves : bool
        Also score every iterate, into curves.csv.
    curve_iterations : int or None
        Follow each curve for at least this many iterations, even if the selection rule stops
        earlier. The chosen image stays the same.
    time_limit_s : float or None, in s
        Stop each reconstruction after this time, and keep its best iterate so far.
    baselines : tuple of str
        The names of methods that always take part, beside those of `method`.
    windowed_mean : WindowedMean or None
        Estimate each region's lifetime from its mean delay, in the place of the regional fit. It
        needs `uncertainty.regions` and `acquisition.singles`.
    """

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
    """The keys that say how a user's file is read.

    Parameters
    ----------
    columns : dict of str
        The file's own names for our columns, as in ``columns.x_mm=posX``.
    table : str or None
        The tree, group or variable to read, if the file has several.
    first_detector : {0, 1}
        The number from which the file counts its detectors.
    tick_ps : float or None, in ps
        The length of one tick of the clock, for columns whose names end in ``_ticks``.
    axes : tuple of str
        The file's axes that are our x, y and z, as in ``[-x,z,-y]``.
    scanner : dict
        The scanner. Each key that you give overrides what the file states.
    output_dir : Path or None
        The folder for the report and the results. None makes a new folder under ``outputs``.
    drop_duplicates : bool
        Keep only one of the events that occur more than once.
    drop_off_detector : bool
        Leave out the photons whose position is on no detector.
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
    """The keys that say how a file of triples or points is read.

    Parameters
    ----------
    input : Path
        The file of triples or points: .npz, .csv, .parquet, .h5, .root, .mat, .petsird or .l.
    reverse_tof : bool
        Whether the file's TOF is t2 − t1. Ours is t1 − t2.
    reverse_delay : bool
        Whether the file's raw delay is the prompt gamma's time minus the pair's. Ours is the
        opposite.
    pairing : EnergyWindows
        The energy windows of the triples. They choose the energy bins of a PETSIRD file, and enter
        any estimate of the scatter.
    """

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
    """The keys of `pli pair`.

    Parameters
    ----------
    input : tuple of Path
        The singles of one scan: a file, a list of files, or a pattern such as ``run_*.root``.
    table : str or None
        The tree or group to read, if a file has several. A list such as ``Singles_a,Singles_b``
        merges trees.
    output : Path
        The file of triples to write: .npz, .csv, .tsv, .parquet, .h5 or .root.
    overwrite : bool
        Replace the output if it exists.
    independent_files : bool
        Whether each file has a clock of its own, as split GATE jobs may.
    pairing : Pairing
        The windows of energy and time that make a triple.
    isotope : Isotope or None
        The isotope, which gives the energy windows. None takes the file's isotope, or else ⁴⁴Sc.

    Attributes
    ----------
    open_windows : tuple of {"pair_kev", "prompt_kev"}
        The energy windows that are left to the file's isotope.
    """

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
    """The keys of `pli reconstruct`.

    Parameters
    ----------
    grid : GridChoice
        The grid of the images. What you leave open comes from the given images or the event file.
        If nothing states a grid, one is laid around the body.
    model : FitModel
        What the reconstruction assumes about the delays.
    calibration : Path or None
        The fit.json of ``pli spectrum``. It gives the model its offset, its blur, its short
        populations and its random prompt gammas.
    activity : dict
        How the activity is estimated.
    activity_file : Path or None
        An image of a known activity, in any unit. It takes the place of the estimate.
    regions_file : Path or None
        An image of whole-number labels, or a folder with one mask for each region. Each region gets
        a lifetime with its 95% interval.
    region_names : tuple of str
        The names of the regions, in ascending order of their labels.
    method : dict
        The reconstruction method.
    selection : dict
        The rule that chooses the iteration of an iterative method.
    uncertainty : ImageUncertainty
        The error bars to compute.
    seed : int
        The seed that chooses the held-out events and the bootstrap samples.
    n_jobs : int
        The number of cores to use, or -1 for all. It changes no result.
    attenuation_file : Path or None
        An image of the linear attenuation coefficient at 511 keV, in 1/mm, for a scanner of
        crystals.
    attenuation_per_cm : bool
        Read `attenuation_file` in 1/cm.
    isotope : Isotope or None
        The isotope, for the attenuation and the scatter of its prompt gamma. None takes the file's
        isotope, or else ⁴⁴Sc.
    ct_file : Path or None
        A CT in Hounsfield units, as a file or a folder of DICOM slices. It takes the place of
        `attenuation_file`.
    anatomy_file : Path or None
        An MR or another image without negative values, whose edges may guide the lifetime.
    corrections : Corrections
        The parts of the background that are corrected in a volume, if the events show them.
    """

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
    """The keys of `pli spectrum`.

    Parameters
    ----------
    input : Path
        A histogram, as text or as an instrument wrote it, or a file of events.
    channel_ps : float or None, in ps
        The width of a channel. None takes it from the file. For events, None means about 25 ps.
    column : int or str or None
        The column of counts, if there are several: its number from 1, its name, ``sum`` for their
        sum, or ``rows`` for one spectrum that runs along the rows.
    range_ns : (float, float) or None, in ns
        The part of the spectrum to fit. None means all of a histogram. For events, None means from
        10 ns before the peak to 25 ns after it, within their window.
    reverse_axis : bool or None
        Whether the time axis runs backward, as it does if start and stop were swapped. None decides
        by the spectrum's shape.
    """

    channel_ps: Positive | None = None
    column: int | str | None = None
    range_ns: Interval | None = None
    reverse_axis: Added[bool | None] = None


@settings
class VerifyConfig:
    """The keys of `pli verify`.

    Parameters
    ----------
    sample : int or None
        Recompute only this many of a study's results, chosen at random. None recomputes all.
    trust_code : bool
        Allow code that is not the package's to run, such as the methods and programs that the
        folder names.
    n_jobs : int
        The number of cores to use, or -1 for all. It changes no result.
    """

    sample: Count | None = None
    trust_code: bool = False
    n_jobs: Cores = -1


@settings
class CacheConfig:
    """The keys of `pli cache`.

    Parameters
    ----------
    cache_dir : Path or None
        The folder of the result cache. None means your user's cache folder.
    older_than_days : float or None, in days
        ``prune`` removes what has not been used for this long. None sets no limit.
    max_gb : float or None, in GB
        ``prune`` also removes what was used least recently, until the rest fits into this size.
        None sets no limit.
    """

    cache_dir: UserPath | None
    older_than_days: NonNegative | None
    max_gb: NonNegative | None
