"""Let programs import a module under the name that it had in an earlier release."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "projection": "reconstruction.projectors.tracing",
    "reconstruction.tissue.groups": "reconstruction.regions.groups",
    "reconstruction.tissue.guidance": "reconstruction.segmentation.guidance",
    "reconstruction.tissue.image_fit": "reconstruction.joint.image_fit",
    "reconstruction.tissue.jumps": "reconstruction.joint.jumps",
    "reconstruction.tissue.kept_contrast": "reconstruction.penalties.kept_contrast",
    "reconstruction.tissue.regional_fit": "reconstruction.regions.regional_fit",
    "reconstruction.tissue.segments": "reconstruction.segmentation.segments",
    "reconstruction.tissue.strengths": "reconstruction.joint.strengths",
    "report.declared.image_panels": "report.declared.images",
    "report.measured.overlays": "report.measured.reconstruction",
    "report.volumes": "report.viewer",
}


def present_name(name: str) -> str:
    """Return today's name of a module, or of something in it."""
    for old, new in _MOVED.items():
        if f"{name}.".startswith(f"{__package__}.{old}."):
            return name.replace(old, new, 1)
    return name


class FormerNames:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return None if present_name(name) == name else ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(present_name(module.__name__))
