"""Age bands, matched by their numbers in the usual spellings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from usn_gpu.errors import InputError
from usn_gpu.support import limits

_MONTH = re.compile(
    r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b|\d+[-/.]\d+[-/.]\d+"
)
_BELOW = re.compile(r"<(?!=)|lt|under|below|less|younger|unter|moins|meno|menos|onder|jonger")
_UP_TO = re.compile(r"<=|\u2264|le$|up ?to|fino|jusqu|hasta|bis")
_ABOVE = re.compile(r">(?!=)|gt$|over|above|older|more|ber$|ueber|plus de|oltre|s de$")
_FROM = re.compile(r">=|\u2265|ge$|\bab$|from|\+")
_ONWARDS = re.compile(
    r"\+|^[-.]+$|\b(plus|over|older|above|up|more|inf|infinity|max|oltre|mehr|ouder|pi\S?"
    r"|m\S{1,2}s|\S{1,2}lter)\b"
)
_AND_BELOW = re.compile(r"\b(under|younger|less|below)\b")
_FILLER = re.compile(
    r"\b(contacts?|ages?|aged|group|years?|yrs?|yo|old|of|anni|anno|ans?|jahren?|jahr|jaar"
    r"|a\S{1,2}os?|[xy])\b|[\s:()]"
)
_RANGE_LINK = re.compile(r"|[-.,;/]+|t|to|a|\u00e0|bis|tot|through")


class Band(NamedTuple):
    start: int
    stop: int | None  # the first age past the band, or None if it is open
    # "Over 65" is written both for 65 and for 66 onwards; the band below settles which.
    start_may_rise: bool = False


@dataclass(frozen=True)
class Bands:
    """Bands that follow each other from age 0, without gap or overlap."""

    starts: tuple[int, ...]
    stop: int | None

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def labels(self) -> list[str]:
        stops = [*self.starts[1:], self.stop]
        return [
            f"{start}+"
            if stop is None
            else f"{start}-{stop - 1}"
            if stop > start + 1
            else f"{start}"
            for start, stop in zip(self.starts, stops, strict=True)
        ]

    def of(self, age: np.ndarray) -> np.ndarray:
        """The index of each age's band."""
        by_year = np.searchsorted(self.starts, np.arange(limits.OLDEST_AGE + 1), side="right") - 1
        return by_year.astype(np.int8).take(age.astype(np.intp))


def _one_number(before: str, age: int, after: str) -> Band | None:
    if _AND_BELOW.search(after) or _UP_TO.search(before):
        return Band(0, age + 1)
    if _BELOW.search(before):
        return Band(0, age)
    if _ONWARDS.search(after) or _FROM.search(before):
        return Band(age, None)
    if _ABOVE.search(before):
        return Band(age, None, start_may_rise=True)
    return None if _FILLER.sub("", f"{before} {after}") else Band(age, age + 1)


def parse_band(label: str) -> Band | None:
    """The ages that a label covers, or None if it is not an age band."""
    text = re.sub("[\u2010-\u2015\u2212]", "-", label.casefold()).replace("_", " ")
    if len(text) > 60 or _MONTH.search(text):
        return None
    parts = [part.strip() for part in re.split(r"([0-9]+)(?:\.0+(?![0-9]))?", text)]
    if len(parts) == 3:
        return _one_number(parts[0], int(parts[1]), parts[2])
    if len(parts) != 5:
        return None
    before, low, link, high, after = parts
    stops_short = _BELOW.search(link) or after.startswith("[")
    if not stops_short and not _RANGE_LINK.fullmatch(_FILLER.sub("", link)):
        return None
    stops_short = stops_short or ("[" in before and after.startswith(")"))
    starts_late = before.endswith(("(", "]")) and after.startswith("]")
    return Band(int(low) + starts_late, int(high) + (0 if stops_short else 1))


def is_plain_number(label: str) -> bool:
    return bool(re.fullmatch(r"[0-9]+(\.0*)?", label))


def order_bands(labels: Sequence[str], places: Sequence[str]) -> tuple[Bands, list[int]]:
    """The bands that the labels spell, and the label indices from youngest to oldest.

    `places` says where each label stands, for error messages.
    """
    if len(labels) > limits.AGE_BANDS:
        raise InputError(f"{places[-1]}: more than the limit of {limits.AGE_BANDS} age bands.")
    parsed = []
    for label, place in zip(labels, places, strict=True):
        band = parse_band(label)
        if band is None and _MONTH.search(label.casefold()):
            raise InputError(
                f"{place}: '{label}' looks like an age band that a spreadsheet turned into a date. "
                "Write it as text, such as '5 to 9'."
            )
        if band is None or (band.stop is not None and band.stop <= band.start):
            raise InputError(f"{place}: '{label[:40]}' is not an age band. Write 0-17 or 65+.")
        if band.start >= limits.OLDEST_AGE:
            raise InputError(
                f"{place}: '{label}' starts past the limit of {limits.OLDEST_AGE - 1}."
            )
        parsed.append(band)
    order = sorted(range(len(parsed)), key=lambda i: (parsed[i].start, parsed[i].start_may_rise))
    starts: list[int] = []
    reached: int | None = 0
    for previous, index in zip([order[0], *order], order, strict=False):
        start, stop, start_may_rise = parsed[index]
        start += start_may_rise and reached == start + 1
        if reached is None or start < reached:
            raise InputError(
                f"{places[index]}: the age bands '{labels[previous]}' and '{labels[index]}' "
                "overlap. Write 0-17 then 18-34, or [0,18) then [18,35)."
            )
        if start > reached:
            raise InputError(
                f"{places[index]}: there is a gap before '{labels[index]}': no band holds ages "
                f"{reached} to {start - 1}. Give every band from age 0, with both of its ends."
            )
        starts.append(start)
        reached = stop
    return Bands(tuple(starts), None if (reached or 0) > limits.OLDEST_AGE else reached), order


def configured_bands(entries: Sequence[str], name: str) -> tuple[Bands, list[int]]:
    """The configuration's `bands`: labels, or lower bounds of which the last is open."""
    if all(is_plain_number(entry) and len(entry) < 30 for entry in entries):
        bounds = [int(float(entry)) for entry in entries]
        ends = [*(f"{bound})" for bound in bounds[1:]), "inf)"]
        entries = [f"[{bound},{end}" for bound, end in zip(bounds, ends, strict=True)]
    return order_bands(entries, [f"`bands` for {name}"] * len(entries))
