"""Fill in what a scan's settings leave to its isotope and to its way of counting."""

from typing import Any

from pli_experiments.model.isotope import Isotope
from pli_experiments.validation.conversion import checked

# The keys of a scanner that describe its crystals' material and their electronics.
MATERIAL_KEYS = (
    "crystal_material",
    "crystal_depth_mm",
    "crystal_fill",
    "readout_crystals",
    "readout_efficiency",
)
_FROM_THE_ISOTOPE = ("prompt_energy_kev", "positron_range_mm", "pair_kev", "prompt_kev")


def with_isotope_and_crystals(config: Any) -> Any:
    """Complete the plain config of a simulation.

    A key of the physics that is null takes the isotope's value, or without one its default. The
    scanner's material applies if the scan has an isotope or a duration, or if `physics.crystals`
    says so. Otherwise the crystals are ideal, so that a scan of so many events stays what it is.
    """
    if not isinstance(config, dict):
        return config
    acquisition, scanner = config.get("acquisition"), config.get("scanner")
    physics = acquisition.get("physics", {}) if isinstance(acquisition, dict) else None
    if not (
        isinstance(acquisition, dict) and isinstance(physics, dict) and isinstance(scanner, dict)
    ):
        return config  # the schema says what is wrong
    physics = {k: v for k, v in physics.items() if v is not None or k not in _FROM_THE_ISOTOPE}
    if stated := config.get("isotope"):
        isotope = checked(Isotope, stated, "isotope")
        physics = {k: (vars(isotope) | isotope.windows_kev)[k] for k in _FROM_THE_ISOTOPE} | physics
        acquisition = acquisition | {"isotope": stated}
    is_real = physics.get("crystals")
    if is_real is None:
        is_real = bool(stated or acquisition.get("duration_s"))
    is_real = is_real and bool(scanner.get("length_mm") or scanner.get("crystals_file"))
    if not is_real:
        scanner = {key: value for key, value in scanner.items() if key not in MATERIAL_KEYS}
    elif scanner.get("crystal_material") and physics.get("crystals") is None:
        physics["crystals"] = True
    return config | {"acquisition": acquisition | {"physics": physics}, "scanner": scanner}


def with_isotopes_windows(config: Any) -> Any:
    """Complete the plain config of `pli pair`, whose energy windows may be null.

    Without an isotope they stay open, and `open_windows` names them: the file may state one.
    """
    if not (isinstance(config, dict) and isinstance(pairing := config.get("pairing"), dict)):
        return config
    open_windows = [key for key in ("pair_kev", "prompt_kev") if pairing.get(key) is None]
    pairing = {key: value for key, value in pairing.items() if key not in open_windows}
    if stated := config.get("isotope"):
        return config | {"pairing": checked(Isotope, stated, "isotope").windows_kev | pairing}
    return {"open_windows": open_windows} | config | {"pairing": pairing}
