"""Where each site stands in the drawing: on a map if it has coordinates, and else in a diagram."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from math import cos, radians
from typing import NamedTuple

from wayside_aggregator.store.sites import Site

_WIDEST = 1100
"""Lengths are in the drawing's own units, which are about a pixel on a desk's screen."""

_NARROWEST = 300
_MARGIN = 45
_MAP_HEIGHT = {False: 560, True: 680}
_ROW_HEIGHT = {False: 78, True: 44}
_IN_A_ROW = {False: 14, True: 40}
"""Each is by whether the drawing is crowded."""

_NAMES_WIDTH = 130
_CROWDED_SITES = 100
_TWIN_STEP = 16
_LETTER_WIDTH, _LETTER_HEIGHT = 7, 13


class Point(NamedTuple):
    x: float
    y: float

    def towards(self, other: "Point", share: float) -> "Point":
        return Point(self.x + share * (other.x - self.x), self.y + share * (other.y - self.y))


@dataclass(slots=True)
class Layout:
    """`points` are by site. `rows` has the start of each line of the diagram, with its name."""

    is_crowded: bool
    width: float = 0
    height: float = 0
    mapped: int = 0
    points: dict[str, Point] = field(default_factory=dict)
    rows: list[tuple[Point, str]] = field(default_factory=list)


def lay_out(sites: Sequence[Site], neighbours: Mapping[str, Mapping[str, float]]) -> Layout:
    """`sites` come line by line, and in order along each. Every one gets a point."""
    layout = Layout(is_crowded=len(sites) > _CROWDED_SITES)
    _add_map(layout, sites)
    rest = [site for site in sites if site.id not in layout.points]
    for line, on_line in groupby(rest, lambda site: site.line):
        _add_rows(layout, line or "", list(_in_order(list(on_line), neighbours)))
    return layout


def _add_map(layout: Layout, sites: Sequence[Site]) -> None:
    """North is up, and distances are true at the middle latitude."""
    degrees = {
        site.id: (site.longitude, site.latitude)
        for site in sites
        if site.longitude is not None and site.latitude is not None
    }
    if not degrees:
        return
    easts, norths = map(list, zip(*degrees.values(), strict=True))
    if max(easts) - min(easts) > 180:  # It lies across the date line.
        easts = [east % 360 for east in easts]
    shrink = cos(radians((min(norths) + max(norths)) / 2))
    wide, high = (max(easts) - min(easts)) * shrink, max(norths) - min(norths)
    room = (_WIDEST - 2 * _MARGIN, wide), (_MAP_HEIGHT[layout.is_crowded], high)
    scale = min((length / span for length, span in room if span > 1e-9), default=0)
    layout.width = max(_NARROWEST, wide * scale + 2 * _MARGIN)
    left, west, top = (layout.width - wide * scale) / 2, min(easts), max(norths)
    taken: defaultdict[tuple[int, int], int] = defaultdict(int)
    for site, east, north in zip(degrees, easts, norths, strict=True):
        x, y = left + (east - west) * shrink * scale, _MARGIN + (top - north) * scale
        # The detectors of two tracks stand at one place, and neither may hide the other.
        layout.points[site] = Point(x, y + _TWIN_STEP * taken[round(x), round(y)])
        taken[round(x), round(y)] += 1
    layout.mapped = len(degrees)
    layout.height = max(point.y for point in layout.points.values()) + _MARGIN


def _add_rows(layout: Layout, line: str, sites: list[str]) -> None:
    """Sites stand at even steps. A long line turns at the edge and runs back in the next row."""
    in_a_row, row_height = (
        min(len(sites), _IN_A_ROW[layout.is_crowded]),
        _ROW_HEIGHT[layout.is_crowded],
    )
    left, top = _NAMES_WIDTH if line else _MARGIN, layout.height + row_height / 2 + 4
    step = (_WIDEST - _MARGIN - left) / max(1, in_a_row - 1)
    layout.width = _WIDEST
    layout.rows.append((Point(8, top), line))
    for n, site in enumerate(sites):
        row, column = divmod(n, in_a_row)
        column = in_a_row - 1 - column if row % 2 else column
        layout.points[site] = Point(left + column * step, top + row * row_height)
    layout.height = layout.points[sites[-1]].y + row_height / 2


def _in_order(sites: list[Site], neighbours: Mapping[str, Mapping[str, float]]) -> Iterator[str]:
    """By their posts. Those that have none follow their links, from an end."""
    yield from (site.id for site in sites if site.km_post is not None)
    rest = {site.id for site in sites if site.km_post is None}
    ways = sorted(rest, key=lambda site: (len(neighbours.get(site, ())), site), reverse=True)
    while ways:
        if (site := ways.pop()) in rest:
            rest.remove(site)
            ways += neighbours.get(site, ())
            yield site


class Lettering:
    """Finds room for words, so that none is written over another. The first to ask gets it."""

    def __init__(self, width: float) -> None:
        self._width = width
        self._taken: set[tuple[int, int]] = set()

    def keep_clear(self, point: Point, letters: int) -> None:
        self._taken |= self._cells(point, letters)

    def place(self, text: str, point: Point, *steps_down: float) -> Point | None:
        """The middle of the text, at the first of these steps from a point where it fits."""
        half = len(text) * _LETTER_WIDTH / 2
        for step in steps_down:
            middle = Point(min(max(point.x, half), self._width - half), point.y + step)
            if self._taken.isdisjoint(cells := self._cells(middle, len(text))):
                self._taken |= cells
                return middle
        return None

    @staticmethod
    def _cells(middle: Point, letters: int) -> set[tuple[int, int]]:
        half_wide, half_high, cell = letters * _LETTER_WIDTH / 2, _LETTER_HEIGHT / 2 - 2, 4
        columns = range(
            int((middle.x - half_wide) // cell), int((middle.x + half_wide) // cell) + 1
        )
        rows = range(int((middle.y - half_high) // cell), int((middle.y + half_high) // cell) + 1)
        return {(column, row) for column in columns for row in rows}
