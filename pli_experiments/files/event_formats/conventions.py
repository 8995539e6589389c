"""Say what a file's numbers mean, where the file cannot say."""

import re
from dataclasses import field
from typing import Annotated, Literal

from pydantic import BeforeValidator

from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Interval, Positive

AS_THEY_ARE = ("x", "y", "z")


def _axes(given: object) -> tuple[str, ...]:
    text = " ".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    text = re.sub(r"[\s,+]", "", text.lower().replace("−", "-"))
    axes = re.findall(r"-?[xyz]", text)
    if "".join(axes) != text or sorted(axis[-1] for axis in axes) != list(AS_THEY_ARE):
        raise ValueError("should name x, y and z once each, perhaps negated, as in [-x,z,-y]")
    return tuple(axes)


Axes = Annotated[tuple[str, ...], BeforeValidator(_axes)]


@settings
class EnergyWindows:
    """The energy windows of a file of triples.

    They choose the energy bins of a PETSIRD file, and enter the estimate of the scatter.

    Parameters
    ----------
    pair_kev : (float, float) or None, in keV
        The energy window of the annihilation photons. None takes it from the file.
    prompt_kev : (float, float) or None, in keV
        The energy window of the prompt gamma. None takes it from the file.
    """

    pair_kev: Interval | None = None
    prompt_kev: Interval | None = None


@settings
class Conventions:
    """How a file's numbers become ours.

    Its fields are the keys of the same names in `config.schema.FileInput` and `EventInput`.
    """

    first_detector: Literal[0, 1] = 0
    tick_ps: Positive | None = None
    axes: Axes = AS_THEY_ARE
    reverse_tof: bool = False
    reverse_delay: bool = False
    pairing: EnergyWindows = field(default_factory=EnergyWindows)
    drop_off_detector: bool = True
