"""Hold what is known of the conditions of a scan, for the estimate of its background."""

from dataclasses import dataclass

from pli_experiments.files.images.nifti import PlacedImage
from pli_experiments.model.isotope import USUAL_PROMPT_KEV
from pli_experiments.pairing.random_pairs import RandomPairs
from pli_experiments.pairing.settings import Pairing


@dataclass(frozen=True, eq=False)
class Conditions:
    """What is known of a scan beyond its events and its scanner.

    Attributes:
        pairing: The windows that made the triples. Unless it `knows_windows`, they are usual ones.
        attenuation: The map of the whole body at 511 keV, in 1/mm.
        prompt_kev: The energy of the prompt gamma.
        random_pairs: Their measurement, if the pairing made one.
    """

    pairing: Pairing
    knows_windows: bool = True
    attenuation: PlacedImage | None = None
    prompt_kev: float = USUAL_PROMPT_KEV
    random_pairs: RandomPairs | None = None
