"""Show a paper's claims, judged by paired differences between the replicates of two settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
import pandas as pd

from pli_experiments.config.published import Claim, Relation
from pli_experiments.errors import InputError
from pli_experiments.evaluation.ensembles import pooled_sd
from pli_experiments.report.paper.sample import Point, Sample, averaged, cause, samples
from pli_experiments.report.paper.scorecard import (
    NOT_COMPARABLE,
    NOT_REPRODUCED,
    REPRODUCED,
    Verdict,
)
from pli_experiments.report.study.statistics import Interval, replicates_needed
from pli_experiments.report.words import Words, counted, listed, number
from pli_experiments.store.columns import is_of_method

_MOST_LISTED = 6


@dataclass(frozen=True, eq=False)
class _Comparison:
    """One pair of samples. The relation holds for it where all of its `margins` are positive."""

    subject: Sample
    other: Sample
    margins: list[pd.Series]

    @property
    def holds(self) -> bool:
        return all(margin.mean() > 0 for margin in self.margins)

    @property
    def is_clear(self) -> bool:
        """Whether the 95% intervals of the margins bear out that it holds, or that it does not."""
        intervals = [Interval.of(margin) for margin in self.margins]
        return all(each.low > 0 for each in intervals) or any(each.high < 0 for each in intervals)


def judge(claim: Claim, point: Point) -> Verdict:
    """Give the verdict on a claim.

    It is reproduced if it holds by the estimates, and more than half of the comparisons that it
    needs are clear of the noise. It is not reproduced if clear failures rule it out. In between,
    the run does not decide it.
    """
    if obstacle := point.departures or claim.not_comparable:
        return Verdict(claim.claim, NOT_COMPARABLE, f"Because {obstacle}.")
    try:
        parts = [(each, list(_comparisons(each, point))) for each in (claim, *claim.also)]
    except InputError as error:
        return Verdict(claim.claim, NOT_COMPARABLE, f"Because {cause(error)}.")
    verdicts = {_verdict(relation, found, claim.by_estimates) for relation, found in parts}
    verdict = next(v for v in (NOT_REPRODUCED, NOT_COMPARABLE, REPRODUCED) if v in verdicts)
    words, every = point.run.words, [each for _, found in parts for each in found]
    sentences = [_evidence(relation, found, words) for relation, found in parts]
    sentences += [_noise(every, claim.by_estimates, verdict), _guard(every, words)]
    return Verdict(claim.claim, verdict, " ".join(filter(None, sentences)))


def _verdict(relation: Relation, found: Sequence[_Comparison], by_estimates: bool) -> str:
    needed = np.ceil(relation.share * len(found) - 1e-9)
    clear = [each.holds for each in found if by_estimates or each.is_clear]
    if sum(each.holds for each in found) >= needed and sum(clear) > needed / 2:
        return REPRODUCED
    return NOT_REPRODUCED if len(found) - clear.count(False) < needed else NOT_COMPARABLE


def _comparisons(relation: Relation, point: Point) -> Iterator[_Comparison]:
    _, every = point.rows(relation)
    sides = [point.chosen(every, relation, where) for where in relation.filters]
    both = replace(every, frame=pd.concat([side.frame for side in sides]))
    apart = [*relation.of, *(relation.other if isinstance(relation.other, dict) else ())]
    apart = list(dict.fromkeys([*apart, *filter(None, [relation.trend])]))
    left_open = both.unassigned(apart, averaged(both, relation))
    # Two methods have different settings of their own, so each of one meets each of the other.
    matched = [c for c in left_open if not ("method" in apart and is_of_method(c))]
    columns = [c for c in (*apart, *left_open) if c not in relation.mean_over]
    subjects, *others = (
        [_statistic(each, relation) for each in samples(side, relation.metric, columns)]
        for side in sides
    )

    def place(sample: Sample) -> tuple[str, ...]:
        return tuple(str(sample.setting[column]) for column in matched)

    if trend := relation.trend:
        if not pd.api.types.is_numeric_dtype(both.frame[trend]):
            raise InputError(f"published: {trend} is no number, so nothing can follow it")
        matched = [column for column in columns if column != trend]
        ordered = sorted(subjects, key=lambda each: (place(each), each.setting[trend]))
        candidates = [(later, earlier) for earlier, later in pairwise(ordered)]
    elif others:
        candidates = list(product(subjects, others[0]))
    else:
        candidates = [(s, replace(s, values=0 * s.values + relation.other)) for s in subjects]
    if not (pairs := [(a, b) for a, b in candidates if place(a) == place(b)]):
        raise InputError("published: the run has no two settings to compare")
    for subject, other in pairs:
        yield _Comparison(subject, other, _margins(relation, subject.values, other.values))


def _statistic(sample: Sample, relation: Relation) -> Sample:
    """Replace the values by the jackknife's samples of their SD, if that is what is compared."""
    if relation.statistic == "mean":
        return sample
    if len(sample.values) < 2:
        raise InputError("published: one replicate has no SD")
    values = sample.values.to_numpy()
    pseudo = pooled_sd(values).samples if len(values) > 2 else np.full(2, values.std(ddof=1))
    return replace(sample, values=pd.Series(pseudo, sample.values.index))


def _margins(relation: Relation, subject: pd.Series, other: pd.Series) -> list[pd.Series]:
    factor = relation.factor
    if relation.tolerance:
        return [relation.tolerance - (subject - other), relation.tolerance + (subject - other)]
    if relation.near is not None:
        sign = np.sign(other.mean())
        return [sign * (factor * other - subject), sign * (subject - other / factor)]
    if relation.less_than is not None or relation.falls_with:
        return [other - factor * subject]
    return [subject - factor * other]


def _evidence(relation: Relation, found: Sequence[_Comparison], words: Words) -> str:
    noun = words.name_and_unit(relation.metric)[0]
    noun = f"SD of the {noun}" if relation.statistic == "sd" else noun
    pairs = [(each.subject.values.mean(), each.other.values.mean()) for each in found]
    if isinstance(relation.other, float):
        sizes, ending = [ours for ours, _ in pairs], f", against {number(relation.other)}"
    else:
        step = f"that at the next lower {words.name_and_unit(relation.trend or '')[0]}"
        other = relation.other or {}
        than = listed([words.phrase(key, value) for key, own in other.items() for value in own])
        than = step if relation.trend else f"that of {than or 'the rest'}"
        if all(ours > 0 < theirs for ours, theirs in pairs):
            sizes, ending = [ours / theirs for ours, theirs in pairs], f" times {than}"
        else:
            sizes, ending = [ours - theirs for ours, theirs in pairs], f" more than {than}"
    texts = [number(size) for size in sizes]
    shown = (
        listed(texts)
        if len(texts) <= _MOST_LISTED
        else f"{number(min(sizes))} to {number(max(sizes))}"
    )
    bar = f"; our bar is a factor of {relation.factor:g}" * (relation.factor != 1)
    bar += f"; our bar is ±{relation.tolerance:g}" if relation.tolerance else ""
    tally = f" It holds in {sum(each.holds for each in found)} of {len(found)} comparisons."
    return f"The {noun} is {shown}{ending}{bar}.{tally * (len(found) > 1)}"


def _noise(found: Sequence[_Comparison], by_estimates: bool, verdict: str) -> str:
    if by_estimates:
        return "This goes by the estimates alone."
    if not (unclear := [each for each in found if not each.is_clear]):
        return ""
    if min(margin.count() for each in unclear for margin in each.margins) < 2:
        return "One replicate cannot tell that from noise."
    said = f"Noise could reverse {len(unclear)} of {counted(len(found), 'comparison')}"
    if verdict != NOT_COMPARABLE:
        return f"{said}."
    needed = max(replicates_needed(margin) for each in unclear for margin in each.margins)
    remedy = f"; about {needed:.0f} replicates would" if np.isfinite(needed) else ""
    return f"{said}, so this run does not decide it{remedy}."


def _guard(found: Sequence[_Comparison], words: Words) -> str:
    used = [side for each in found for side in (each.subject, each.other)]
    frame = pd.concat([side.frame for side in used]).drop_duplicates("key")
    if "at_guard" not in frame or not frame["at_guard"].any():
        return ""
    named = dict.fromkeys(column for side in used for column in side.setting)
    columns = [c for c in named if c not in ("method", "region") and not is_of_method(c)]
    counts = []
    for _, own in frame.groupby(columns, dropna=False) if columns else [(None, frame)]:
        if hits := int(own["at_guard"].sum()):
            at = ", ".join(words.amount(column, own[column].iloc[0]) for column in columns)
            counts.append(f"{hits} of {len(own)}" + f" at {at}" * bool(at))
    return f"The guard chose the iteration in {listed(counts, _MOST_LISTED)}."
