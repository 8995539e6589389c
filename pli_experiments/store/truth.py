"""Write the truth of one simulated scan, as `pli simulate truth=true` writes it beside the
events.
"""

import json
import shutil
from pathlib import Path

from pli_experiments.config.phantoms import drawn_columns
from pli_experiments.config.schema import SimulateConfig
from pli_experiments.files.atomic import filling, write_text
from pli_experiments.files.versions import stamped
from pli_experiments.model.phantom import Phantom
from pli_experiments.store import folders
from pli_experiments.store.images import write_images
from pli_experiments.validation.conversion import plain

_FINE = "fine"


def write_truth(folder: Path, phantom: Phantom, config: SimulateConfig) -> None:
    """Write the images as a reconstruction's are written, and the rest as truth.json.

    A truth that is finer than the grid goes into the subfolder `fine` as well.
    """
    with filling(folders.made(folder, "output")) as partial:
        _write(partial, phantom, config)
        if phantom.make_fine:
            _write(folders.made(partial / _FINE, "output"), phantom.fine, config)
        facts = {
            "region_names": phantom.region_names,
            "drawn": drawn_columns(config, config.replicate),
            "config": plain(config),
        }
        write_text(partial / "truth.json", json.dumps(stamped("truth", facts), indent=1) + "\n")
        # What an earlier truth had, and this one lacks, must not pass for this one's.
        shutil.rmtree(folder / _FINE, ignore_errors=True)
        (folder / "attenuation_per_mm.nii.gz").unlink(missing_ok=True)


def _write(folder: Path, phantom: Phantom, config: SimulateConfig) -> None:
    images = phantom.truth(config.acquisition.populations)
    images["regions"] = (phantom.labels * phantom.support).astype(float)
    if phantom.attenuation_per_mm is not None:
        images["attenuation_per_mm"] = phantom.attenuation_per_mm
    write_images(folder, images, phantom.grid)
