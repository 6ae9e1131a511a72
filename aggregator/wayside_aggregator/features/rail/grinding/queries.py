"""Rails' contours. A contour is known by its curve, rail, post and date."""

import datetime
from collections.abc import Sequence

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast import rail_name
from wayside_aggregator.features.rail.grinding.places import Reading
from wayside_aggregator.kit.feature import Added
from wayside_aggregator.store.bulk import import_rows
from wayside_aggregator.store.database import Store

_COLUMNS = ("curve", "rail", "post_m", "date", "mgt", "ground", "points_mm", "reference_mm")
_FLOATS = "<f4"
_NO_POST = ""
"""Not NULL, which a unique key would take for ever new."""


def add_contours(store: Store, readings: Sequence[Reading]) -> Added:
    """Adds all of the new ones, or none. A contour that is stored stays as it is."""
    rows = [
        (
            each.place.curve,
            each.place.rail,
            _NO_POST if each.place.km is None else round(1000 * each.place.km, 2),
            str(each.contour.date),
            each.contour.mgt,
            each.contour.ground,
            np.asarray(each.contour.points_mm, _FLOATS).tobytes(),
            None if each.reference_mm is None else each.reference_mm.astype(_FLOATS).tobytes(),
        )
        for each in readings
    ]
    added = import_rows(store, "rail_contours", _COLUMNS, rows)
    find = "SELECT * FROM rail_contours WHERE (curve, rail, post_m, date) = (?, ?, ?, ?)"
    conflicts = []
    for each, row in zip(readings, rows, strict=True):
        kept = store.execute(find, row[:4]).fetchone()
        points, given = _points(kept["points_mm"]), np.asarray(each.contour.points_mm)
        alike = points.shape == given.shape and np.allclose(points, given, rtol=0, atol=1e-3)
        if not alike or (kept["mgt"], kept["ground"]) != row[4:6]:
            name = rail_name(each.place.curve, each.place.rail)
            conflicts.append(f"A contour of {row[3]} on {name} is stored with other values")
    return Added(added, len(rows) - added - len(conflicts), tuple(conflicts))


def stored_contours(store: Store) -> list[Reading]:
    return [
        Reading.of(
            {key: row[key] for key in ("curve", "rail", "mgt", "ground")}
            | {"date": datetime.date.fromisoformat(row["date"])}
            | {"km_post": None if row["post_m"] == _NO_POST else row["post_m"] / 1000},
            _points(row["points_mm"]),
            None if row["reference_mm"] is None else _points(row["reference_mm"]),
        )
        for row in store.execute("SELECT * FROM rail_contours ORDER BY curve, rail, post_m, date")
    ]


def _points(packed: bytes) -> Floats:
    return np.frombuffer(packed, _FLOATS).reshape(-1, 2).astype(float)
