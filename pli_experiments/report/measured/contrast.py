"""Say how much contrast a lesion would keep in the lifetime image."""

from typing import Any

import pandas as pd

from pli_experiments.report.page import Section

_VISIBLE = 0.5  # of the contrast


def add_kept_contrast(section: Section, rows: list[dict[str, Any]]) -> list[str]:
    """Add a table of the shares that a method predicted, and return its finding, if it has any."""
    if not rows:
        return []
    kept = pd.DataFrame(rows).pivot(index="diameter_mm", columns="uptake", values="kept")
    names = {n: "In even activity" if n == 1 else f"At {n} times the activity" for n in kept}
    sizes = [
        f"from {own.index[own >= _VISIBLE][0]} mm"
        if (own >= _VISIBLE).any()
        else f"at no size up to {own.index[-1]} mm"
        for _, own in kept.items()
    ]
    finding = (
        f"A lesion whose lifetime is a quarter shorter keeps half its contrast in this image "
        f"{sizes[0]} in even activity, and {sizes[-1]} if it is hot. A flat image does not rule "
        "out a smaller one; give it a region to measure it."
    )
    table = kept.map(lambda share: f"{round(share, 1):.0%}").rename(columns=names)
    caption = "The contrast that such a lesion would keep at these counts and strengths, roughly."
    section.text(finding)
    section.table(
        "kept_contrast", caption, table.rename_axis("Diameter (mm)").reset_index(), folded=False
    )
    return [finding]
