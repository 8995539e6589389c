"""Find keys that a user has set, and that have no effect under the other settings."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from pli_experiments.config.addresses import value_at
from pli_experiments.config.compose import Composed, defaults_of
from pli_experiments.config.scan_settings import MATERIAL_KEYS
from pli_experiments.config.schema import ReconstructConfig, SimulateConfig, Simulation, StudyConfig
from pli_experiments.config.targets import selected
from pli_experiments.diagnostics import Coded
from pli_experiments.diagnostics.configuring import IDLE_KEY
from pli_experiments.diagnostics.pairing import NEAREST_PROMPT
from pli_experiments.diagnostics.simulating import FIXED_COUNTS, GAMMA_CASCADE, IDEAL_CRYSTALS
from pli_experiments.diagnostics.studying import WINDOWED_MEAN_BIAS
from pli_experiments.errors import InputError
from pli_experiments.files.images.reading import says_its_place
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.phantom import Phantom
from pli_experiments.model.scanner import Scanner
from pli_experiments.pairing.settings import NEAREST_WARNING
from pli_experiments.validation.conversion import plain

Idle = Iterator[tuple[str, str]]  # keys, separated by spaces, and why they have no effect

_PHYSICS = "acquisition.physics"
_MATERIAL = " ".join(f"scanner.{key}" for key in MATERIAL_KEYS)
_PLACING = "image_frame image_shift_mm patient_position"
_NONE_PLACED = "no image is a NIfTI, DICOM, MetaImage or NRRD file"
_BY_DOSE = "give acquisition.duration_s to let the activity and the time decide"
# What changes how many of the decays are detected.
_OF_THE_YIELD = ("isotope", "scanner", "scanner.length_mm", "scanner.diameter_mm", "scanner.gap_mm")


def notes_on(composed: Composed, idle: Iterable[tuple[str, str]]) -> list[str]:
    """Return a sentence for each idle key that the user set, by a word or in a file of theirs."""
    notes: dict[str, str] = {}
    for keys, reason in idle:
        for key in keys.split():
            if _was_set(composed, key):
                notes.setdefault(key, f"{key} has no effect, because {reason}")
    return list(notes.values())


def scan_notes(composed: Composed, config: Simulation, phantom: Phantom) -> list[Coded]:
    """Return what a user should know of the settings of a simulated scan or a study."""
    idle = [*_of_the_counts(config), *_of_the_scanner(config), *_of_the_object(config, phantom)]
    idle += _of_a_study(config, composed) if isinstance(config, StudyConfig) else ()
    notes = [IDLE_KEY.text(note) for note in notes_on(composed, idle)]
    return [*notes, *_limits_of_the_scan(composed, config)]


def _limits_of_the_scan(composed: Composed, config: Simulation) -> Iterator[Coded]:
    acquisition = config.acquisition
    if not acquisition.duration_s:
        swept = [key for key in composed.swept if key in _OF_THE_YIELD]
        for key in dict.fromkeys(swept + ["isotope"] * bool(acquisition.isotope)):
            yield FIXED_COUNTS.text(
                f"{key} does not change the number of true triples, because acquisition.events "
                f"fixes that; {_BY_DOSE}"
            )
    if acquisition.has_rates and acquisition.travel_time != "measured":
        remedy = "give acquisition.travel_time=measured"
        model = config.model if isinstance(config, StudyConfig) else None
        if model and model.sigma_ns is None and model.travel_time != "measured":
            remedy += ", and model.travel_time=measured with it"
        yield IDLE_KEY.text(
            "acquisition.travel_time has no effect, because triples from rates always have it "
            f"measured; {remedy}"
        )
    if acquisition.coincidences.prompts == "nearest":
        yield NEAREST_PROMPT.text(NEAREST_WARNING)
    if acquisition.has_rates and acquisition.isotope and acquisition.isotope.has_cascades:
        yield GAMMA_CASCADE.text(
            "this isotope emits several gammas in one decay, and the simulator takes all but the "
            "prompt gamma to come alone, so their true triples and false pairs are missing; see "
            "docs/reference/scanners.md"
        )
    if isinstance(config, StudyConfig) and config.windowed_mean:
        yield WINDOWED_MEAN_BIAS.text(
            "the windowed mean is biased by short lifetimes, by the events of other regions and by "
            "the choice of prompt gammas, and its intervals do not include that bias"
        )
    if acquisition.duration_s and not config.scanner.crystal_material:
        yield IDEAL_CRYSTALS.text(
            "the crystals are ideal and count every photon, so the counts are several times those "
            f"of a real scanner; {_how_to_get_a_material(config)}"
        )


def _how_to_get_a_material(config: Simulation) -> str:
    """Name what keeps the crystals ideal; see `scan_settings.with_isotope_and_crystals`."""
    acquisition = config.acquisition
    if config.scanner.is_ring:
        return "a material needs a scanner of crystals, and this is a 2D ring"
    if acquisition.physics.crystals is False:
        return f"a material applies only without {_PHYSICS}.crystals=false"
    if acquisition.physics.crystals or acquisition.duration_s or acquisition.isotope:
        return "give scanner.crystal_material"
    return f"a material applies with a duration, an isotope or {_PHYSICS}.crystals=true"


def of_a_simulation(config: SimulateConfig) -> Idle:
    """Yield the keys that belong to the other kind of simulation: with an input, or without."""
    if not config.input:
        yield "table columns independent_files input_delay_ns", "there is no input"
        return
    used = ("populations", "para_follows_ortho")
    keys = " ".join(f"acquisition.{key}" for key in vars(config.acquisition) if key not in used)
    yield keys, "GATE has simulated the input's scan, and only the lifetimes are added"


def of_a_phantom_for_an_input(config: SimulateConfig, phantom: Phantom) -> Idle:
    """Yield the keys of a phantom that do not matter to the lifetimes of GATE's singles."""
    no_randoms = replace(config.acquisition, randoms_fraction=0.0)
    for keys, reason in _of_the_object(replace(config, acquisition=no_randoms), phantom):
        if "randoms" in keys:
            yield keys, "the random prompt gammas follow from the input's times"
        elif "attenuation_per_mm" not in keys:  # which still goes into the truth
            yield keys, reason


def of_a_reconstruction(config: ReconstructConfig) -> Idle:
    """Yield the keys that this reconstruction does not use, each with the reason."""
    yield "uncertainty.regions uncertainty.margin_mm", "the regions are those of regions_file"
    if not config.uncertainty.tiles:
        yield "uncertainty.tile_mm", "uncertainty.tiles is off"
    if not config.regions_file:
        yield "region_names", "there is no regions_file"
    if not config.attenuation_file:
        yield "attenuation_per_cm", "there is no attenuation_file"
    if not config.ct_file:
        yield "ct_kvp", "there is no ct_file"
    if not (config.attenuation_file or config.ct_file or config.corrections.any):
        yield "isotope", "there is no attenuation_file, and nothing is corrected"
    if not (config.corrections.scatter or config.corrections.prompt_scatter):
        yield "corrections.energy_resolution", "scatter is not corrected"
    if not _has_placed_images(config):
        yield _PLACING, _NONE_PLACED
    if config.activity_file:
        yield "activity.estimated", "activity_file gives the activity"


def stated_scanner(composed: Composed) -> dict[str, Any]:
    """Return the scanner that the user chose, or else only those of its keys that they set."""
    scanner = composed.config["scanner"]
    if composed.choices.get("scanner") != "ring364":
        return dict(scanner)
    return {key: value for key, value in scanner.items() if _was_set(composed, f"scanner.{key}")}


def _of_the_counts(config: Simulation) -> Idle:
    acquisition = config.acquisition
    if acquisition.duration_s:
        yield "acquisition.events", "the activity and acquisition.duration_s decide the counts"
    if acquisition.has_rates:
        yield "acquisition.randoms_fraction", "the random prompt gammas follow from the activity"
    else:
        keys = f"acquisition.activity_mbq acquisition.coincidences {_PHYSICS}.lutetium"
        yield keys, f"acquisition.events decides the counts; {_BY_DOSE}"
        if not acquisition.randoms_fraction:
            yield "acquisition.randoms_range_ns", "acquisition.randoms_fraction is 0"
    if acquisition.singles and isinstance(config, SimulateConfig):
        keys = "acquisition.randoms_range_ns acquisition.coincidences"
        keys += f" {_PHYSICS}.pair_kev {_PHYSICS}.prompt_kev" * bool(acquisition.duration_s)
        yield keys, "singles are written before they are paired; give the windows to pli pair"
    if not acquisition.physics.timing_tail_share:
        yield f"{_PHYSICS}.timing_tail_factor", f"{_PHYSICS}.timing_tail_share is 0"


def _of_the_scanner(config: Simulation) -> Idle:
    scanner, acquisition = config.scanner, config.acquisition
    blocks = "scanner.block_crystals scanner.gap_mm"
    if scanner.is_ring:
        keys = f"scanner.crystal_mm {blocks} scanner.max_ring_difference {_MATERIAL}"
        yield keys, "the scanner is a 2D ring; give scanner.length_mm for one of crystals"
    else:
        yield "scanner.detectors model.rays", "the scanner is one of crystals, and no 2D ring"
        if acquisition.singles:
            yield "scanner.tof_bin_ps", "singles have no TOF bins; see acquisition.tick_ps"
        if not scanner.tof_bin_ps:
            yield "scanner.tof_bins", "the TOF has no bins without scanner.tof_bin_ps"
    if scanner.crystals_file:
        keys = "scanner.length_mm scanner.diameter_mm scanner.gap_mm"
        yield keys, "scanner.crystals_file places the crystals"
    if not scanner.crystal_material:
        remedy = _how_to_get_a_material(config)
        yield f"{_MATERIAL} {_PHYSICS}.lutetium", f"the crystals are ideal; {remedy}"
        if acquisition.physics.crystals:
            yield f"{_PHYSICS}.crystals", "the scanner has no crystal_material"
    elif scanner.crystal_material not in ("lso", "lyso"):
        yield f"{_PHYSICS}.lutetium", "the crystals hold no lutetium"


def _of_the_object(config: Simulation, phantom: Phantom) -> Idle:
    acquisition, spec = config.acquisition, config.phantom

    def of_shapes(*names: str) -> str:
        places = [
            *range(len(spec.shapes)),
            *(shape.region for shape in spec.shapes if shape.region),
        ]
        return " ".join(f"phantom.shapes.{place}.{name}" for place in places for name in names)

    randoms = f"phantom.randoms_level_file {of_shapes('randoms_level', 'randoms_slope_per_mm')}"
    if acquisition.has_rates or not acquisition.randoms_fraction:
        yield randoms, "it only places the random prompt gammas of acquisition.randoms_fraction"
    attenuation = f"phantom.attenuation_file {of_shapes('attenuation_per_mm')}"
    if config.scanner.is_ring and not acquisition.has_rates:
        yield attenuation, "a 2D ring has no attenuation"
    if not acquisition.physics.attenuation:
        keys = f"{attenuation} {_PHYSICS}.scatter {_PHYSICS}.attenuation_map"
        yield keys, f"{_PHYSICS}.attenuation is off"
    if phantom.attenuation_per_mm is None:
        keys = f"{_PHYSICS}.attenuation {_PHYSICS}.scatter {_PHYSICS}.attenuation_map"
        yield keys, "the phantom has no attenuation_per_mm"
    if not phantom.grid.is_volume:
        yield f"grid.slice_mm {_PHYSICS}.scatter corrections", "the grid is 2D"
    for place, shape in enumerate(spec.shapes):
        if not shape.has_texture:
            names = [place, shape.region] if shape.region else [place]
            keys = " ".join(f"phantom.shapes.{name}.texture_mm" for name in names)
            yield keys, "the shape has no activity_texture, lifetime_texture or intensity_texture"
    if phantom.ops_intensity is None:
        yield "acquisition.para_follows_ortho", "the phantom has no ops_intensity of its own"
    if len(acquisition.populations) == 1:
        remedy = "add short-lived populations to acquisition.populations"
        yield "phantom.tissue_intensities", f"the scan has o-Ps alone; {remedy}"
    if not _has_placed_images(spec):
        yield f"{_PLACING} phantom.centred", _NONE_PLACED
    elif spec.centred:
        yield "image_shift_mm", "phantom.centred places the images"
    if not spec.regions_file:
        yield "phantom.region_names", "there is no phantom.regions_file"
    if not spec.attenuation_file:
        yield "phantom.attenuation_per_cm", "there is no phantom.attenuation_file"
    if not spec.ct_file:
        yield "ct_kvp", "there is no phantom.ct_file"
    if isinstance(config, SimulateConfig):
        remedy = "" if config.truth else "; see truth=true"
        yield f"{_PHYSICS}.attenuation_map", f"pli simulate reconstructs nothing{remedy}"


def _of_a_study(config: StudyConfig, composed: Composed) -> Idle:
    if not config.uncertainty.regions:
        yield "uncertainty.margin_mm", "uncertainty.regions is off"
    if not selected(config.method):
        yield "uncertainty.bootstrap checks metric selection", "no method is chosen"
        if config.windowed_mean:
            yield "model corrections", "the windowed mean fits no model, and no method is chosen"
    if not composed.hydra.has_sweeper_plugin:
        yield "objective", "there is no search; see hydra/sweeper=optuna"
    if config.model.sigma_ns is not None:
        yield "model.travel_time", "model.sigma_ns states the blur"


def _has_placed_images(config: object) -> bool:
    paths = (path for key, path in vars(config).items() if key.endswith("_file") and path)
    return any(map(says_its_place, paths))


def _was_set(composed: Composed, key: str) -> bool:
    """A word counts whatever its value is. A file counts unless it only repeats the default."""

    def is_under(own: str) -> bool:
        return own == key or own.startswith(f"{key}.")

    in_words, in_files = (any(map(is_under, own)) for own in (composed.stated, composed.in_files))
    if not (in_words or in_files) or (value := _value(composed.config, key)) in (None, [], {}):
        return False
    return in_words or value != _value(_defaults(), key)


def _value(config: dict[str, Any], key: str) -> Any:
    try:
        return value_at(config, key)
    except (KeyError, InputError):
        return None


@cache
def _defaults() -> dict[str, Any]:
    own = {"acquisition": plain(Acquisition()), "scanner": plain(Scanner())}
    return defaults_of("reconstruct") | defaults_of("config") | own
