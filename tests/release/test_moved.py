"""Modules that 126d162 had under other names."""

import importlib

import pytest

from pli_experiments.store.digests import code_files


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("projection.lines", "LineMatrix"),
        ("projection.sensitivity", "Detection"),
        ("reconstruction.tissue.groups", "groups_around"),
        ("reconstruction.tissue.guidance", "least_errors"),
        ("reconstruction.tissue.image_fit", "ImageFit"),
        ("reconstruction.tissue.jumps", "Jumps"),
        ("reconstruction.tissue.kept_contrast", "kept_contrast"),
        ("reconstruction.tissue.regional_fit", "fit_regions"),
        ("reconstruction.tissue.segments", "segments_of"),
        ("reconstruction.tissue.strengths", "Folds"),
        ("report.declared.image_panels", "image_figure"),
        ("report.measured.overlays", "add_overlays"),
        ("report.volumes", "add_volumes"),
    ],
)
def test_a_former_name_gives_the_present_object_and_enters_the_cache_key(module, name):
    found = getattr(importlib.import_module(f"pli_experiments.{module}"), name)
    assert found is getattr(importlib.import_module(found.__module__), name)
    assert found.__module__ in code_files(f"pli_experiments.{module}.{name}")[0]
