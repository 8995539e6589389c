"""Parse units as files spell them."""

import re

# Each in the unit that the project uses: ns, mm and keV.
TIMES = {"ns": 1.0, "ps": 1e-3, "fs": 1e-6, "us": 1e3, "ms": 1e6, "s": 1e9}
LENGTHS = {"mm": 1.0, "cm": 10.0, "m": 1e3}
ENERGIES = {"kev": 1.0, "mev": 1e3}
_KNOWN = {*TIMES, *LENGTHS, *ENERGIES, "ticks", "bin"}
_SPELLINGS = {
    "femto": "f",
    "pico": "p",
    "nano": "n",
    "micro": "u",
    "μ": "u",
    "milli": "m",
    "centi": "c",
    "sec(ond)?s?$": "s",
    "met(er|re)s?$": "m",
    "^tick$": "ticks",
    "^bins$": "bin",
}


def unit_of(text: str) -> str | None:
    """Return the unit that a whole cell names, as "[µsec]" names "us"."""
    word = text.strip(" \t\"'()[]{}/").casefold().removeprefix("in ")
    for pattern, short in _SPELLINGS.items():
        word = re.sub(pattern, short, word)
    return word if word in _KNOWN else None


def fold(name: str) -> str:
    """Simplify a name, so that "Tau (ns)" and "tau_ns" are one, but "times" is not "time_s"."""
    *words, last = re.findall(r"[^\W_]+", name.casefold()) or [""]
    unit = unit_of(last) if words else None
    return "".join(words) + (last if unit is None else f"_{unit}" if len(unit) == 1 else unit)


def are_units(cells: list[str]) -> bool:
    """Say whether this row, which follows a header, gives units rather than data."""
    return any(map(unit_of, cells)) and not any(re.match(r"\s*[-+.]?\d.", c) for c in cells)
