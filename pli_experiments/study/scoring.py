"""Compute the metrics that a study chose: their descriptions, their scores, and scans without a
lesion.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from pli_experiments.arrays import Floats
from pli_experiments.config.schema import Node
from pli_experiments.config.targets import build, require_method, selected
from pli_experiments.errors import InputError, spelled, suggestion
from pli_experiments.evaluation.curves import Curve
from pli_experiments.evaluation.image_quality import Detectability, Metric, Nmse, images_of
from pli_experiments.evaluation.measures import OF_AN_IMAGE, STANDARD, Measure
from pli_experiments.evaluation.timing import TimeMetric, TimeToError
from pli_experiments.model.oversampling import coarsened
from pli_experiments.model.phantom import Phantom
from pli_experiments.store.results import Result
from pli_experiments.store.runs import RESERVED_COLUMNS
from pli_experiments.validation.conversion import checked

_DESCRIBING_KEYS = ("title", "better", "ideal")  # of a metric's YAML; the class never gets them


class Chosen(NamedTuple):
    """A metric that a study computes, with the description that is stored for the report."""

    metric: Metric | TimeMetric
    measure: Measure


def chosen_metrics(nodes: dict[str, Node], phantom: Phantom) -> dict[str, Chosen]:
    """Build and check the metrics of a config, by the names of their columns."""
    found = {}
    for name, node in selected(nodes).items():
        key = f"metric.{name}"
        metric = build(_arguments(node), key)
        if not isinstance(metric, TimeMetric):
            require_method(metric, "score", node, key)
        if name in STANDARD and isinstance(metric, Nmse):
            continue
        if name in RESERVED_COLUMNS:
            raise InputError(f"{key}: metrics.csv has a column of this name; rename the option")
        described = {"title": name[:1].upper() + name[1:].replace("_", " ")}
        described |= {
            each.name: getattr(metric, each.name)
            for each in fields(Measure)
            if hasattr(metric, each.name)
        }
        described |= {k: node[k] for k in _DESCRIBING_KEYS if k in node}
        found[name] = Chosen(metric, checked(Measure, described, key))
        if found[name].measure.over_replicates == "auc":
            _check_lesions(metric, phantom, key)
    if len({each.lesions_in(phantom) for each in _observers(found)}) > 1:
        raise InputError("metric: all observers share their scans, so give them the same lesions")
    for name, (metric, _) in found.items():
        if isinstance(metric, TimeToError):
            _check_target(metric, _of_an_image(found), phantom, f"metric.{name}")
    return found


def of_curves(nodes: dict[str, Node], chosen: Mapping[str, Chosen]) -> dict[str, Node]:
    """Return the nodes of the metrics that score each iterate, without their words."""
    return {
        name: _arguments(nodes[name])
        for name, each in chosen.items()
        if not isinstance(each.metric, TimeMetric)
    }


def lesions_of(metrics: Mapping[str, Chosen], phantom: Phantom) -> tuple[str, ...]:
    """Name the regions that each replicate's second scan lacks. Without any, there is none."""
    return next((each.lesions_in(phantom) for each in _observers(metrics)), ())


def without_lesions(phantom: Phantom, lesions: Sequence[str]) -> Phantom:
    """Give each pixel of these regions the lifetime and intensity of the nearest one outside."""
    if phantom.make_fine:
        return coarsened(partial(_fine_without, phantom.make_fine, lesions), phantom.grid)
    inside = np.any([phantom.regions[name] for name in lesions], axis=0)
    _, nearest = distance_transform_edt(
        inside | ~phantom.support, phantom.grid.spacing_mm, return_indices=True
    )

    def filled(image: Floats) -> Floats:
        return np.where(inside, image[tuple(nearest)], image)

    intensity = None if phantom.ops_intensity is None else filled(phantom.ops_intensity)
    return replace(phantom, rate_per_ns=filled(phantom.rate_per_ns), ops_intensity=intensity)


def scores_of(
    metrics: Mapping[str, Chosen], arrays: Mapping[str, Floats], phantom: Phantom, is_absent: bool
) -> dict[str, Any]:
    """Return what the manifest records of one reconstruction's metrics.

    `scores` has each metric's number by region. A metric that fails costs only its own column,
    and `failed_metrics` says why. Only observers look at a scan whose lesions are absent.
    """
    images = {name: _read_only(image) for name, image in images_of(arrays).items()}
    truth = copy(phantom)
    vars(truth).update({name: _read_only(image) for name, image in phantom.images.items()})
    scores, failures = {}, {}
    for name, (metric, measure) in metrics.items():
        is_observer = measure.over_replicates == "auc"
        if isinstance(metric, TimeMetric) or (is_absent and not is_observer):
            continue
        names = lesions_of(metrics, phantom) if is_observer else phantom.region_names
        try:
            regions = phantom.regions
            scores[name] = {
                r: _number(metric.score(dict(images), truth, regions[r])) for r in names
            }
        except (Exception, SystemExit) as error:
            failures[name] = " ".join(f"{type(error).__name__}: {error}".split())
    return {"scores": scores, "failed_metrics": failures}


def times_of(metrics: Mapping[str, Chosen], result: Result, phantom: Phantom) -> dict[str, Any]:
    """Return the `scores` of the metrics of time, which are the same in every region."""
    times, regions = {}, list(phantom.region_names)
    for name, (metric, _) in metrics.items():
        if isinstance(metric, TimeToError):
            curve = Curve.stored_in(result.arrays, result.facts)
            assert curve is not None
            times[name] = _number(metric.seconds(curve, _of_an_image(metrics), regions))
        elif isinstance(metric, TimeMetric):
            times[name] = result.facts["run_time_s"]
    return {name: dict.fromkeys(regions, seconds) for name, seconds in times.items()}


def _arguments(node: Node) -> Node:
    return {key: value for key, value in node.items() if key not in _DESCRIBING_KEYS}


def _of_an_image(metrics: Mapping[str, Chosen]) -> dict[str, Measure]:
    """The metrics that one iterate has a value of."""
    own = {name: each.measure for name, each in metrics.items()}
    own = {name: each for name, each in own.items() if not (each.is_time or each.over_replicates)}
    return {name: STANDARD[name] for name in OF_AN_IMAGE} | own


def _check_target(
    metric: TimeToError, measures: Mapping[str, Measure], phantom: Phantom, key: str
) -> None:
    usable = [name for name, each in measures.items() if each.better]
    if metric.metric not in usable:
        raise InputError(
            f"{key}.metric: should be a metric of one image that says which way is better. "
            f"{suggestion(metric.metric, usable)}"
        )
    if measures[metric.metric].is_error and metric.target <= 0:
        raise InputError(f"{key}.target: should be above 0, since {metric.metric} always is")
    if metric.region and spelled(metric.region, phantom.region_names) not in phantom.region_names:
        advice = suggestion(metric.region, phantom.region_names)
        raise InputError(f"{key}.region: there is no region '{metric.region}'. {advice}")


def _observers(metrics: Mapping[str, Chosen]) -> list[Detectability]:
    return [each.metric for each in metrics.values() if isinstance(each.metric, Detectability)]


def _check_lesions(metric: Metric | TimeMetric, phantom: Phantom, key: str) -> None:
    if not isinstance(metric, Detectability):
        raise InputError(f"{key}: an observer should be a subclass of Detectability")
    lesions = metric.lesions_in(phantom)
    for name in (name for name in lesions if name not in phantom.region_names):
        advice = suggestion(name, phantom.region_names)
        raise InputError(f"{key}.lesions: there is no region '{name}'. {advice}")
    if not 0 < len(set(lesions)) < len(phantom.region_names):
        raise InputError(f"{key}: it needs a phantom with a lesion and a region around it")


def _fine_without(make_fine: Callable[[], Phantom], lesions: Sequence[str]) -> Phantom:
    return without_lesions(make_fine(), lesions)


def _read_only(image: np.ndarray) -> np.ndarray:
    """Return a view that a metric cannot change for the metrics after it."""
    view = image.view()
    view.flags.writeable = False
    return view


def _number(score: Any) -> float | None:
    """Return the score as JSON holds it, which has no NaN or infinity."""
    if isinstance(score, str) or np.ndim(score) or score is None:
        raise TypeError(f"score() should return one number, and gave a {type(score).__name__}")
    return float(score) if math.isfinite(score) else None
