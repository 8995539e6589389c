"""Say in words which keys of a design move the metric, and what the points cannot tell."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pli_experiments.report.design.importance import points_needed
from pli_experiments.report.design.samples import Sample
from pli_experiments.report.digits import decimals_for, rounded
from pli_experiments.report.findings.finding import Finding
from pli_experiments.report.findings.subject import Subject
from pli_experiments.report.words import capitalised, counted, listed, the

_MOST_NAMED = 3
_POINTS_PER_KEY = 10  # the usual advice for a Gaussian process


@dataclass(frozen=True, eq=False)
class Wording:
    """The words for the samples of one design. Errors are compared `in_ratios`."""

    subject: Subject
    samples: Sequence[Sample]
    in_ratios: bool

    @property
    def unit(self) -> str:
        """Return the unit of an importance."""
        own = self.subject.run.words.name_and_unit(self.subject.ranking.metric)[1]
        return "ln" if self.in_ratios else own

    @property
    def metric_title(self) -> str:
        """Name the metric for an axis."""
        unit = self.subject.run.words.name_and_unit(self.subject.ranking.metric)[1]
        return capitalised(self.subject.noun) + f" ({unit})" * bool(unit)

    @property
    def definition(self) -> str:
        """Say what an importance is."""
        noun = f"the {self.subject.noun}"
        noun = f"the natural logarithm of {noun}" if self.in_ratios else noun
        return (
            f"A key's importance is the SD of {noun} while that key runs over its range and the "
            "other keys stay fixed. It includes the key's interactions with the other keys, and it "
            "grows with the range that you chose."
        )

    def setting(self, sample: Sample) -> str:
        """Name a sample's method and condition."""
        run = self.subject.run
        return run.spell(run.joined((sample.series, sample.condition)))

    def findings(self) -> list[Finding]:
        """Return the warnings, the order of the keys, and then the effect of each key."""
        keys = dict.fromkeys(key for sample in self.samples for key in sample.ranked)
        notes = [Finding("note", text) for text in self._cautions()]
        return [*notes, *self._rankings(), *map(self._effect, keys)]

    def _cautions(self) -> Iterator[str]:
        samples, noun = [each for each in self.samples if each.ranges], self.subject.noun
        if not samples:
            yield f"No result with a value of the {noun} has any of the design's keys."
        few = [
            s for s in samples if not s.importance or len(s.points) < points_needed(len(s.ranges))
        ]
        if few:
            points, keys = min((len(each.points), len(each.ranges)) for each in few)
            yield (
                f"The points are too few to tell which keys matter{self._among(few)}: only "
                f"{counted(points, 'point')} for {counted(keys, 'key')}. Use at least "
                f"{points_needed(keys)} different points, and better {_POINTS_PER_KEY * keys}."
            )
        fits = {s: s.importance for s in samples if s.importance and s not in few}
        if poor := [each for each, fit in fits.items() if not fit.has_enough_points]:
            yield (
                f"The points are too few to tell which keys matter most{self._among(poor)}. Either "
                f"the keys change the {noun} less than the noise does, or they change it too "
                "abruptly for a fit to follow. Use more points."
            )
        if partial := [each for each in samples if not each.is_whole]:
            points, replicates = min(each.values.shape for each in partial)
            yield (
                f"Some results are missing{self._among(partial)}, so the ranking rests on as few "
                f"as {counted(points, 'point')} and {counted(replicates, 'replicate')}. It says "
                "nothing about the settings that have no result."
            )
        if single := [each for each in samples if each.values.shape[1] == 1]:
            needs = "All points share the noise of one replicate"
            if self.subject.ranking.measure.over_replicates:
                needs = f"The replicates are too few to give the {noun} an error"
            yield (
                f"{needs}{self._among(single)}, and noise can look like an effect. The ranking "
                "holds for these scans only, so no effect is called clear. Run more replicates."
            )

    def _rankings(self) -> Iterator[Finding]:
        samples = [
            each
            for each in self.samples
            if each.importance and len(each.ranges) > 1 and each.importance.has_enough_points
            if not each.importance.is_constant
        ]
        if len(samples) <= _MOST_NAMED:
            yield from map(self._ranking, samples)
            return
        for key, count in Counter(each.ranked[0] for each in samples).most_common():
            led = [each for each in samples if each.ranked[0] == key]
            clear = [each for each in led if self._ranking(each).is_clear]
            text = (
                f"In {count} of {len(samples)} ranked settings, the {self.subject.noun} seems to "
                f"depend most on {self._name(key)}. That lead is clear in {len(clear) or 'none'} "
                "of them."
            )
            yield Finding("ranking", text, bool(clear), key, self.subject.ranking.metric)

    def _ranking(self, sample: Sample) -> Finding:
        assert sample.importance
        first, *others = sample.ranked
        exceeds = sample.importance.exceeds[sample.number(first)]
        beaten = [self._name(key) for key in others if exceeds[sample.number(key)]]
        rivals = [self._name(key) for key in others if not exceeds[sample.number(key)]]
        opening = "Within the design's ranges"
        opening += f", and for {self.setting(sample)}" if len(self.samples) > 1 else ""
        opening, name = f"{opening}, the {self.subject.noun}", self._name(first)
        if not rivals:
            text = f"{opening} depends clearly more on {name} than on any other key."
        elif beaten:
            text = f"{opening} depends clearly more on {name} than on {listed(beaten)}. "
            text += f"The lead over {listed(rivals)} is not clear."
        else:
            text = f"{opening} seems to depend most on {name}, but that lead is not clear."
        return Finding("ranking", text, not rivals, first, self.subject.ranking.metric)

    def _effect(self, key: str) -> Finding:
        own = [each for each in self.samples if key in each.ranges]
        name, noun = self._name(key), self.subject.noun
        finding = Finding("effect", "", False, key, self.subject.ranking.metric)
        if not (fits := {each: each.importance for each in own if each.importance}):
            return finding._replace(text=f"The points are too few to judge {name}.")
        if all(fit.is_constant for fit in fits.values()):
            return finding._replace(text=f"The {noun} is the same for every value of {name}.")
        clear = [each for each in fits if each.is_clear(key)]
        shown = max(clear or fits, key=lambda each: each.of_key(key).mean)
        size = shown.of_key(key)
        if clear:
            text = f"The {noun} depends on {name}"
            text += f" in {len(clear)} of {len(own)} settings." if len(own) > 1 else "."
        elif all(each.values.shape[1] == 1 for each in fits):
            text = f"The effect of {name} cannot be told from noise."
        else:
            text = f"The {noun} shows no clear effect of {name}."
        decimals = decimals_for(size.high, size.half_width)
        mean, low, high = (rounded(each, decimals) for each in size)
        unit = f" {self.unit}" if self.unit and not self.in_ratios else ""
        where = f" for {self.setting(shown)}" if len(self.samples) > 1 else ""
        text += f" Its importance{where} is {mean}{unit} (95% interval {low} to {high})"
        if clear and self.in_ratios:
            factor = rounded(np.exp(size.mean), max(decimals_for(size.mean, size.mean), 1))
            text += f", which is a factor of {factor}"
        return finding._replace(text=f"{text}.", is_clear=bool(clear), size=size)

    def _name(self, key: str) -> str:
        return the(self.subject.run.words.name_and_unit(key)[0])

    def _among(self, samples: Sequence[Sample]) -> str:
        """Name these samples, unless they are all that have keys."""
        if len(samples) == sum(bool(each.ranges) for each in self.samples):
            return ""
        return f" for {listed([self.setting(each) for each in samples], _MOST_NAMED, ';')}"
