"""Draw the paper's Figure 1, the detection of one simulated event."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.phantom import Phantom
from pli_experiments.model.scanner import Scanner
from pli_experiments.report import style
from pli_experiments.simulation.decays import draw_decays
from pli_experiments.simulation.detection import detect, trace_to_ring

_CANDIDATES = 32


def detection_figure(phantom: Phantom, scanner: Scanner, seed: int) -> Figure:
    """Draw one simulated decay and its three photons in the ring."""
    rng, acquisition, radius_mm = np.random.default_rng(seed), Acquisition(), scanner.radius_mm
    decays = draw_decays(phantom, acquisition, _CANDIDATES, rng)
    events = detect(decays, scanner, acquisition, rng)
    # The event whose photons are easiest to tell apart: at right angles, and off the centre.
    apart = np.sin(decays.prompt_angle_rad - decays.pair_angle_rad) ** 2
    k = int(np.argmax(apart * np.hypot(decays.x_mm, decays.y_mm)))
    pair = trace_to_ring(decays, decays.pair_angle_rad, radius_mm)
    hits = (*pair, trace_to_ring(decays, decays.prompt_angle_rad, radius_mm)[0])

    figure, ((ax,),) = style.panels(1, 1, 4.3, 4.6)
    image = np.where(phantom.support, phantom.activity, np.nan)
    style.show(ax, image, phantom.grid, "", (0, 3 * float(phantom.activity.max())), "gray_r")
    ax.add_patch(Circle((0, 0), radius_mm, fill=False, color="0.85", linewidth=5))
    ax.plot(*scanner.positions_mm(np.arange(scanner.detectors)), ".", color="0.4", markersize=1)
    decay = np.array([decays.x_mm[k], decays.y_mm[k]])
    names = ("$i_1$", "$i_2$", r"$i_\gamma$")
    legends = ("511 keV photons", None, "Prompt gamma")
    ends = [radius_mm * np.array([np.cos(h.angle_rad[k]), np.sin(h.angle_rad[k])]) for h in hits]
    for hit, end, name, legend, colour in zip(hits, ends, names, legends, (3, 3, 0), strict=True):
        look = {"color": style.PALETTE[colour], "marker": "s", "markevery": [1], "markersize": 5}
        ax.plot(*np.transpose([decay, end]), "-" if colour else "--", label=legend, **look)
        detector = scanner.detector_at(hit.angle_rad)[k]
        ax.text(*end * [1.24, 1.11], f"{name} = {detector}", ha="center", va="center")
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        ax.text(
            *(0.35 * decay + 0.65 * end), f"α = {hit.distance_mm[k]:.0f} mm", ha="center", bbox=box
        )
    toward_second = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
    along_mm = scanner.bin_centre_mm(events.tof_bin)[k] + np.array([-0.5, 0.5]) * scanner.bin_mm
    segment = (ends[0] + ends[1]) / 2 + along_mm[:, None] * toward_second
    ax.plot(
        *segment.T,
        color=style.PALETTE[2],
        linewidth=6,
        solid_capstyle="butt",
        zorder=1.5,
        label="Measured TOF bin",
    )
    ax.plot(*decay, "*", color="black", markersize=8, label="Decay")
    ax.set(xlim=(-1.46 * radius_mm, 1.46 * radius_mm), ylim=(-1.22 * radius_mm, 1.22 * radius_mm))
    ax.set_title(f"Lifetime {decays.lifetime_ns[k]:.2f} ns, measured τ {events.tau_ns[k]:.2f} ns")
    figure.legend(loc="outside lower center", ncols=2)
    return figure
