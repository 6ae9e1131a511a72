"""What each contour format says about its points."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from wayside_aggregator.files.sources import MAX_CONTOUR_POINTS
from wayside_shared.contours import Point
from wayside_shared.errors import InputError

Kind = Literal["wheel", "rail"]

MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "in": 25.4, "m": 1000.0}

_UNIT_WORDS = {
    "mm": r"mm|millimet(?:re|er)s?",
    "cm": r"cm|centimet(?:re|er)s?",
    "in": r"inch(?:es)?|(?<=[(\[_])in",
    "m": r"met(?:re|er)s|(?<=[(\[_])m",
}
Line = tuple[int, str]
"""A line's number, and its text."""

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]{1,3})?")
_NEGATIVE = re.compile(r"^\(([0-9.]+)\)$|^([0-9.]+)-$")
_LONGEST_LINE = 1000
_MOST_PROFILES = 200
_REMARK = re.compile("[%#!]|//")
MIN_POINTS = 12


@dataclass(frozen=True, slots=True)
class Parsed:
    """`mm_per_unit` and `kind` are None where the file does not say."""

    format: str
    points: list[Point]
    mm_per_unit: float | None = None
    kind: Kind | None = None


def parse(name: str, text: str) -> Parsed:
    lines = list(enumerate(text.split("\n"), 1))
    if re.search(r"(?im)^[ \t]*(point|spline)\.begin", text):
        return _simpack(name, lines)
    if re.search(r"(?im)^[ \t]*(ColumnDef|XYPoints|MPTypeNo)[ \t]*=|^#?MINI\w*PROF", text):
        return _miniprof(name, lines)
    return _plain(name, lines)


def profiles_in(name: str, text: str) -> list[str]:
    """A MiniProf file's text for each of its profiles. The others' lines are left blank."""
    sections = [
        found.start() for found in re.finditer(r"(?im)^[ \t]*\[Profile ?[0-9]+ ?Info\]", text)
    ]
    starts, after_points = sections[1:], False
    if not sections and len(re.findall(r"(?im)^[ \t]*XYPoints[ \t]*=", text)) > 1:
        # Files that were joined: a header follows the points.
        for line in re.finditer(r"(?m)^.+", text):
            if after_points and re.match(r"\s*\w+\s*=", line[0]):
                starts, after_points = [*starts, line.start()], False
            after_points |= numbers_in(line[0]) is not None
    if len(starts) >= _MOST_PROFILES:
        raise InputError(f"{name}: over the limit of {_MOST_PROFILES} profiles")
    bounds = pairwise([0, *starts, len(text)])
    return ["\n" * text.count("\n", 0, start) + text[start:end] for start, end in bounds]


def _miniprof(name: str, lines: list[Line]) -> Parsed:
    """The header's own count of points and its measures are ignored: both can be stale."""
    lines = [(number, text.partition('"')[0]) for number, text in lines]
    header, rows = split_points(name, lines)
    definitions = [text.partition("=")[2] for text in header if re.match(r"(?i)\s*ColumnDef", text)]
    names = re.findall(r"\w+", definitions[-1].lower())[: len(rows[0])] if definitions else []
    columns = (names.index("x"), names.index("y")) if {"x", "y"} <= set(names) else (0, 1)
    return Parsed("MiniProf", pairs(rows, *columns))


def _plain(name: str, lines: list[Line]) -> Parsed:
    comment = re.compile(r"""\s*([#!%]|//|"[^"]*$)""")
    comments = [text for _, text in lines[:100] if comment.match(text)]
    header, rows = split_points(name, (line for line in lines if not comment.match(line[1])))
    words = "\n".join(text[:200] for text in (*comments, *header)).lower()
    units = [
        unit
        for unit, spellings in _UNIT_WORDS.items()
        if re.search(rf"(?<![a-z])(?<![0-9] )(?<![0-9])({spellings})(?![a-z])", words)
    ]
    columns = _plain_columns(header[-1][:1000] if header else "", rows)
    return Parsed("x-y", pairs(rows, *columns), MM_PER_UNIT[units[0]] if len(units) == 1 else None)


def _plain_columns(headings: str, rows: list[list[float]]) -> tuple[int, int]:
    """Across and up: as headed, or else the first two columns that are no counter or constant."""
    names = [re.split(r"[^a-z]", cell.lower())[0] for cell in cells_of(headings)]
    columns = list(zip(*rows, strict=True))
    if len(names) == len(columns):
        places = [names.index(axis) for axis in "xyz" if axis in names]
        places = [place for place in places if len(set(columns[place])) > 1]
        if len(places) >= 2:
            return places[0], places[1]
    places = [place for place, column in enumerate(columns) if len(set(column)) > 1]
    if len(places) > 2 and all(
        row[places[0]] == rows[0][places[0]] + i for i, row in enumerate(rows)
    ):
        del places[0]
    return (places[0], places[1]) if len(places) >= 2 else (0, 1)


def _simpack_blocks(name: str, lines: list[Line]) -> tuple[dict[str, Line], list[Line]]:
    """The settings, by names such as "spline.rotate", and the lines of points."""
    blocks: list[str] = []
    settings: dict[str, Line] = {}
    body: list[Line] = []
    for number, whole in lines:
        text = _REMARK.split(whole)[0].strip()
        if edge := re.fullmatch(r"(\w+)\.(begin|end)", text.lower()):
            blocks = [*blocks, edge[1]] if edge[2] == "begin" else blocks[:-1]
        elif blocks[-1:] == ["point"]:
            body.append((number, " ".join(text.split()[:2])))  # A third number is a weight.
        elif blocks and "=" in text:
            key, _, value = text.partition("=")
            settings[f"{blocks[-1]}.{key.strip().lower()}"] = (number, value.strip())
    if "point" in blocks:
        raise InputError(f"{name}: the file is cut short: point.begin has no point.end")
    return settings, body


def _simpack(name: str, lines: list[Line]) -> Parsed:
    settings, body = _simpack_blocks(name, lines)

    def setting(key: str, default: float = 0.0) -> float:
        number, text = settings.get(key, (0, str(default)))
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e12 or (key.endswith(".f") and value < 1e-12):
            raise InputError(f"{name}, line {number}: {key} cannot be {text[:40]!r}")
        return value

    header, rows = split_points(name, body)
    if header:
        raise InputError(f"{name}: {header[0][:60]!r}, after point.begin, is not a point")
    # SIMPACK's order: shift, rotate, bound, mirror, invert, and only then convert the unit.
    angle = setting("spline.rotate") / setting("spline.units.ang.f", 1)
    cos, sin = math.cos(angle), math.sin(angle)
    shift_y, shift_z = setting("spline.shift.y"), setting("spline.shift.z")
    points = [(y + shift_y, z + shift_z) for y, z in pairs(rows)]
    points = [(y * cos - z * sin, y * sin + z * cos) for y, z in points]
    for axis, letter in enumerate("yz"):
        low, high = (setting(f"spline.bound.{letter}.{end}") for end in ("min", "max"))
        if low < high:
            points = [point for point in points if low <= point[axis] <= high]
    sign_y, sign_z = (-1 if setting(f"spline.mirror.{letter}") else 1 for letter in "yz")
    points = [(sign_y * y, sign_z * z) for y, z in points]
    kinds: dict[float, Kind] = {0: "rail", 1: "wheel"}
    return Parsed(
        "SIMPACK",
        points[::-1] if setting("spline.inversion") else points,
        1000 / setting("spline.units.len.f") if "spline.units.len.f" in settings else None,
        kinds.get(setting("header.type", -1)),
    )


def cells_of(text: str) -> list[str]:
    """A line's cells. A comma is a decimal mark where something else separates them."""
    text = text.replace("−", "-").strip().strip(",;")
    if '","' in text or re.search(r"""^"[^"]*",|,"[^"]*"$""", text):
        cells = re.findall(r'"[^"]*"|[^,]+', text)
    elif re.search(r"[;\t|]", text):
        cells = re.split(r"[;\t|]", text)
    elif "," in text and not re.fullmatch(r"[^ ,.]+(,[^ ,.]+)?( +[^ ,.]+(,[^ ,.]+)?)+", text):
        cells = text.split(",")
    else:
        cells = text.split()
    return [cell for raw in cells if (cell := raw.strip().strip('"').strip())]


def numbers_in(text: str, *, among_words: bool = False) -> list[float] | None:
    """A line's numbers, if it has two or more and, unless `among_words`, nothing else."""
    if len(text) > _LONGEST_LINE:
        return None
    text = _REMARK.split(text)[0]  # A remark may follow a point.
    text = re.sub(r"""(?<=[0-9])\s+["';*(]\s*[^\W\d].*""", "", text)
    words = [word.replace(",", ".") for cell in cells_of(text) for word in cell.split()]
    words = [_NEGATIVE.sub(r"-\1\2", word) for word in words]
    if among_words:
        words = list(filter(_NUMBER.fullmatch, words))
    if len(words) < 2 or not all(map(_NUMBER.fullmatch, words)):
        return None
    return [float(re.sub("[dD]", "e", word)) for word in words]


def split_points(name: str, lines: Iterable[Line]) -> tuple[list[str], list[list[float]]]:
    """The header's lines, and the rows of numbers under it.

    The rows start at the first line with the usual count of numbers, so that a header's own line
    of three numbers is no point.
    """
    parsed = []
    for number, text in lines:
        if _REMARK.split(text)[0].strip(" \t,;") and not re.match(r"\s*(\*|['\";] +[^\W\d])", text):
            parsed.append((number, text, numbers_in(text)))
        if len(parsed) > MAX_CONTOUR_POINTS:
            raise InputError(f"{name}: over the limit of {MAX_CONTOUR_POINTS:,} points")
    if sum(row is not None for _, _, row in parsed) < MIN_POINTS:
        parsed = [(number, text, numbers_in(text, among_words=True)) for number, text, _ in parsed]
    counts = Counter(len(row) for _, _, row in parsed if row)
    if counts.total() < MIN_POINTS:
        raise InputError(
            f"{name}: {counts.total()} lines hold a point, and a contour needs {MIN_POINTS}; "
            "expected a MiniProf or SIMPACK file, or x and y on each line"
        )
    usual = counts.most_common(1)[0][0]
    places = [place for place, (_, _, row) in enumerate(parsed) if row and len(row) == usual]
    header = [text for _, text, _ in parsed[: places[0]]]
    rows = []
    for place, (number, text, row) in enumerate(parsed[places[0] :], places[0]):
        if row and len(row) == usual:
            rows.append(row)
        elif text not in header and (place < places[-1] or _NUMBER.match(text.strip())):
            shown = text.strip()[:60]
            raise InputError(f"{name}, line {number}: {shown!r} is not a point of {usual} numbers")
    return header, rows


def pairs(rows: Sequence[Sequence[float]], x: int = 0, y: int = 1) -> list[tuple[float, float]]:
    return [(row[x], row[y]) for row in rows]
