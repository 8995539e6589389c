"""Define the part of a time response that one Gaussian does not describe."""

from typing import NamedTuple


class Tail(NamedTuple):
    """A tail of the blur: the fraction `share` of the delays is `factor` times as blurred."""

    share: float
    factor: float

    @property
    def excess_kurtosis(self) -> float:
        """Return how far the whole blur is from a Gaussian, which has 0."""
        share, ratio = self.share, self.factor**2
        return 3 * (1 - share + share * ratio**2) / (1 - share + share * ratio) ** 2 - 3


NO_TAIL = Tail(0.0, 2.0)
