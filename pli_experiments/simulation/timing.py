"""Turn the times at which a triple's photons are detected into its delay."""

from collections.abc import Callable

import numpy as np

from pli_experiments.arrays import Floats, Mask
from pli_experiments.model.acquisition import Acquisition


def raw_delays_ns(
    acquisition: Acquisition,
    lifetime_ns: Floats,
    times_ns: Floats,
    is_random: Mask,
    rng: np.random.Generator,
) -> Floats:
    """Return the pair's mean time less the prompt gamma's, which for a random is uniform.

    `times_ns` is `[photon, triple]`, with the prompt gamma last. Each time counts from that
    photon's emission, and the pair is emitted a lifetime after the prompt gamma.
    """
    delay_ns = lifetime_ns + (times_ns[0] + times_ns[1]) / 2 - times_ns[2] + acquisition.offset_ns
    delay_ns[is_random] = rng.uniform(*acquisition.randoms_range_ns, is_random.sum())
    return delay_ns


def corrected_delays_ns(
    acquisition: Acquisition,
    delay_ns: Floats,
    flight_ns: Floats,
    measured_ns: Callable[[], Floats],
    late_ns: Floats | float = 0.0,
) -> tuple[Floats, Floats]:
    """Return τ and the raw delay as they are recorded, in the clock's ticks if it has any.

    `flight_ns` holds the true times of flight as `[photon, triple]`, and `late_ns` is what the
    detectors' time offsets add. `measured_ns` gives the sum of both as the scanner measures it.
    """
    correction_ns = measured_ns() if acquisition.travel_time == "measured" else late_ns
    if acquisition.travel_time == "exact":
        correction_ns = late_ns + ((flight_ns[0] + flight_ns[1]) / 2 - flight_ns[2])
    tau_ns = acquisition.in_ticks(delay_ns - correction_ns)
    return tau_ns, tau_ns + correction_ns if acquisition.tick_ps else delay_ns
