"""Put keys into a reader's words: "Lesion radius (mm)" for phantom.shapes.lesion.radius_mm."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pli_experiments.evaluation.measures import Measure
from pli_experiments.store.columns import SHORT_NAMES


class Stop(NamedTuple):
    """The marks, in text and in a plot, of a result that was not stopped at a best iteration."""

    sign: str
    shape: str
    meaning: str

    @property
    def sign_note(self) -> str:
        """Return the sentence that explains the sign in a caption."""
        return f"{self.sign} marks {self.meaning}."


AT_MINIMUM = "where the stopping rule found no best iteration and used its minimum iteration"
STOPS = {  # by the column that says so
    "at_guard": Stop("†", "A ring", AT_MINIMUM),
    "at_time_limit": Stop("‡", "A square", "where a reconstruction reached the time limit"),
}
_UNITS = {  # by the end of a key, the longest first
    "_per_ns_mm": "1/(ns mm)",
    "_per_ns": "1/ns",
    "_per_mm": "1/mm",
    "_pixels": "pixels",
    "_ns2": "ns²",
    "_mbq": "MBq",
    "_kev": "keV",
    "_mm": "mm",
    "_ns": "ns",
    "_ps": "ps",
    "_s": "s",
}
_SPELLINGS = {"crt": "CRT", "tof": "TOF", "fwhm": "FWHM", "ops": "o-Ps", "beta": "β", "sigma": "σ"}
_VALUES = {
    "method": {
        "emg_mle": "EMG-MLE",
        "emg_mle_aware": "window-aware EMG-MLE",
        "exp_mle": "Exp-MLE",
        "joint_guided": "guided joint",
        "ps": "PS",
        "simple": "SIMPLE",
        "simple_moment": "SIMPLE-Moment",
        "simple_two_moments": "two-moment SIMPLE",
        "split": "SPLIT",
    },
    "isotope": {
        "sc44": "⁴⁴Sc",
        "i124": "¹²⁴I",
        "ga68": "⁶⁸Ga",
        "rb82": "⁸²Rb",
        "na22": "²²Na",
        "mn52": "⁵²Mn",
        "co55": "⁵⁵Co",
        "f18": "¹⁸F",
    },
    "scanner": {"quadra": "Quadra", "pennpet": "PennPET", "neuroexplorer": "NeuroEXPLORER"},
}
_SELF_EXPLAINED = (
    "method",
    "case",
    "experiment",
    "run",
    "region",
    "isotope",
)  # a value needs no key with it
# Parts of keys that add nothing.
_UNSPOKEN = ("acquisition", "physics", "selection", "shapes", "uncertainty")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def stops_in(rows: pd.DataFrame | Mapping[str, Any], but: Sequence[str] = ()) -> list[Stop]:
    """List the marks that one row, or any row of a table, needs. `but` names columns to ignore."""
    columns = (column for column in STOPS if column in rows and column not in but)
    return [STOPS[column] for column in columns if np.any(np.equal(rows[column], True))]


def signs_of(rows: pd.DataFrame | Mapping[str, Any], but: Sequence[str] = ()) -> str:
    """Return the signs of those marks."""
    return "".join(stop.sign for stop in stops_in(rows, but))


def is_number(value: Any) -> bool:
    """Say whether a value is a real number, which True and False are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def number(value: float, digits: int = 3) -> str:
    """Write a number with this many significant digits. A whole one keeps all of its own."""
    if value % 1 == 0 and abs(value) < 1e15:
        is_round = abs(value) >= 1e5 and float(f"{value:.1e}") == value
        if not is_round:
            return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.0f}"
    elif 1e-4 <= abs(value) < 1e5:
        return f"{float(f'{value:.{digits}g}'):.15g}"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if not exponent:
        return mantissa
    mantissa, power = mantissa.rstrip("0").rstrip("."), superscript(int(exponent))
    return f"10{power}" if mantissa == "1" else f"{mantissa}×10{power}"


def superscript(exponent: int) -> str:
    """Write a power of ten in raised digits."""
    return str(exponent).translate(_SUPERSCRIPTS)


def the(name: str) -> str:
    """Give a name its article, which a symbol such as β does not take."""
    return name if len(name) == 1 else f"the {name}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, in the plural if need be."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(
    parts: Sequence[str], most: int | None = None, comma: str = ",", last: str = "and"
) -> str:
    """Join parts as "a, b and c". Beyond `most` of them, the rest are counted.

    Parts that have commas or an "and" of their own read better with a semicolon as the `comma`.
    """
    if most and len(parts) > most:
        parts = [*parts[:most], f"{len(parts) - most} more"]
    before_last = f" {last} " if comma == "," else f"{comma} {last} "
    return before_last.join(filter(None, [f"{comma} ".join(parts[:-1]), *parts[-1:]]))


def comma_for(parts: Sequence[str]) -> str:
    """Return the `comma` for `listed`: a semicolon if a part has an "and" of its own."""
    return ";" if any(" and " in part for part in parts) else ","


def capitalised(text: str) -> str:
    """Open with a capital, unless the first word is a symbol or a name such as o-Ps."""
    return text[0].upper() + text[1:] if re.match(r"[a-z]+\b(?!-[A-Z])", text) else text


class Words:
    """The words in which one run's columns and values are shown.

    Args:
        labels: The user's own words for columns, keys and values, which come first.
        measures: The descriptions of the columns of results.
        regions: The region of each shape, by its number, for keys that address it so.
        values: The values of each setting. Numbers get the digits that tell them apart.
    """

    def __init__(
        self,
        labels: Mapping[str, str],
        measures: Mapping[str, Measure],
        regions: Mapping[str, str],
        values: Mapping[str, Iterable[Any]],
    ) -> None:
        self._labels = {SHORT_NAMES.get(key, key): text for key, text in labels.items()}
        self._measures, self._regions = measures, regions
        self._digits = {column: _digits_to_tell(own) for column, own in values.items()}
        self._texts = {
            column: [each for each in own if isinstance(each, str)]
            for column, own in values.items()
        }

    def title(self, column: str) -> str:
        """Name a column for an axis or a table's head: "Lesion radius (mm)"."""
        if (column := SHORT_NAMES.get(column, column)) in self._labels:
            return self._labels[column]
        if column in self._measures:
            return self._measures[column].title
        parts = [part for part in column.split(".") if part not in _UNSPOKEN] or [column]
        if len(parts) > 2 and parts[0] in ("phantom", "drawn"):
            parts[:2] = [self.value("region", self._regions.get(parts[1], parts[1]))]
            parts[0] = f"shape {parts[0]}" if parts[0].isdigit() else parts[0]
        elif len(parts) > 2 and parts[0] == "method":
            parts = parts[2:]
        elif len(parts) > 2 and parts[0] in ("metric", "activity"):
            parts = parts[1:]
        if len(parts) > 2 and parts[-3] == "populations":
            parts[-3:] = [f"population {parts[-2]}'s", parts[-1]]
        if len(parts) > 1 and parts[-1] in ("0", "1", "2"):
            index = int(parts.pop())
            is_point = re.search("centre|axes|slope", parts[-1])
            parts.insert(-1, "xyz"[index] if is_point else ("first", "second", "third")[index])
        ending = next((ending for ending in _UNITS if parts[-1].endswith(ending)), "")
        words = re.split("[_ ]", " ".join([*parts[:-1], parts[-1].removesuffix(ending)]))
        name = capitalised(" ".join(_SPELLINGS.get(word, word) for word in words))
        return f"{name} ({_UNITS[ending]})" if ending else name

    def name_and_unit(self, column: str) -> tuple[str, str]:
        """Name a column for the middle of a sentence, and give its unit: "lesion radius", "mm"."""
        title = self.title(column)
        name, unit = (
            found.groups() if (found := re.fullmatch(r"(.+) \((.{1,10})\)", title)) else (title, "")
        )
        if unit == "AUC":
            name, unit = title, ""
        return name[0].lower() + name[1:] if re.match(r"[A-Z][a-z-]*\b", name) else name, unit

    def value(self, column: str, value: Any) -> str:
        """Write one value of a column, without its unit."""
        column = SHORT_NAMES.get(column, column)
        if pd.isna(value) or (value == "null" and column != "case"):
            return "none"
        if isinstance(value, bool | np.bool_):
            return "on" if value else "off"
        if is_number(value):
            return number(value, self._digits.get(column, 3))
        if value in self._labels and value not in self._digits:
            return self._labels[value]
        if re.fullmatch(r"\[[-+\d.,e]*\]", value):
            return f"[{', '.join(number(float(n)) for n in re.findall('[^][,]+', value))}]"
        spaced = re.sub(r"(?<=[^\W_])_(?=[^\W_])", " ", value)
        is_ambiguous = spaced != value and spaced in self._texts.get(column, ())
        return _VALUES.get(column, {}).get(
            value, value if is_ambiguous or column == "run" else spaced
        )

    def amount(self, column: str, value: Any) -> str:
        """Write one value of a column with its unit: "12 mm"."""
        text, unit = self.value(column, value), self.name_and_unit(column)[1]
        if text == "none" or not unit:
            return text
        return f"{text} {unit.removeprefix('1') if unit.startswith('1/') else unit}"

    def phrase(self, column: str, value: Any) -> str:
        """Say what a column's value is: "lesion radius 12 mm"."""
        name, amount = self.name_and_unit(column)[0], self.amount(column, value)
        if column in _SELF_EXPLAINED:
            return amount
        if column == "populations" and column not in self._labels:
            return counted(int(value), "population")
        if SHORT_NAMES.get(column, column) in ("events", "activity") and column not in self._labels:
            return f"{amount} {name}"
        return f"{name} = {amount}" if len(name) == 1 else f"{name} {amount}"

    def phrases(self, row: Mapping[str, Any], columns: Iterable[str]) -> list[str]:
        """Say each of these columns of a row in which it has a value."""
        return [self.phrase(column, row[column]) for column in columns if not pd.isna(row[column])]


def _digits_to_tell(values: Iterable[Any]) -> int:
    numbers = {value for value in values if is_number(value) and not pd.isna(value)}
    return next(n for n in range(3, 18) if len({f"{v:.{n}g}" for v in numbers}) == len(numbers))
