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
        f"from a diameter of {own.index[own >= _VISIBLE][0]} mm on"
        if (own >= _VISIBLE).any()
        else f"only if it is larger than {own.index[-1]} mm"
        for _, own in kept.items()
    ]
    finding = (
        "This image can hide a small lesion. One with a 25% shorter lifetime keeps half of its "
        f"contrast {sizes[0]}. If it is also hot, it does so {sizes[-1]}. To measure a smaller "
        "lesion, give it a region."
    )
    table = kept.map(lambda share: f"{5 * int(20 * share)}%").rename(columns=names)
    caption = "The contrast that such a lesion would keep at these counts and strengths, roughly."
    section.text(finding)
    section.table(
        "kept_contrast", caption, table.rename_axis("Diameter (mm)").reset_index(), folded=False
    )
    return [finding]
