"""A simulated railroad's bearing readings, written straight to an archive as a move would be.

It has 100 lines of 10 sites. Each day its 100,000 cars are shuffled into 1,000 trains, and each of
those runs one line: 8 million readings. The readings are in tenths of a degree Fahrenheit, every
site measures the axle spacing to a centimetre, and one tag in fifty is missed.
"""

import numpy as np
import polars as pl

from tests.benchmarks.network import CARS, END, LINES, SITES, TRAINS, fleet
from wayside_aggregator.features.archive.moving import AXLES_PER_FILE, write_file
from wayside_aggregator.files.passes.columns import columns_with, schema_of
from wayside_aggregator.store.archiving import Entry, add_file, unfinished_file
from wayside_aggregator.store.car_index import index_cars
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import count_afresh
from wayside_shared.passes import stable_id
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.times import MS_PER_DAY, to_ms

PLANTED = {("L3-S4", "L"): 0.72, ("L41-S7", "R"): 1.3, ("L77-S2", "R"): 0.7, ("L90-S5", "L"): 1.35}
"""The gains of the scanners that are off. All others are within 5 %."""

_AXLES, _WHEELS = 4 * CARS, 8 * CARS
_SCHEMA = schema_of(columns_with([BEARING_RISE]))
_COLUMNS = [BEARING_RISE.key, "vehicle_place", "gap_m"]
_NUMBERED = np.arange(1, 5, dtype="<i2").tobytes()
_SITE_KM, _LEG_MS = 24.0, 20 * 60_000


def fill(folder, readings):
    rng = np.random.default_rng(0)
    passes, days = _passes(rng, readings // _WHEELS)
    railroad = _Railroad(rng, days)
    with Store(folder, create=True) as store:
        store.execute("PRAGMA synchronous = OFF")
        store.execute("PRAGMA cache_size = -500000")
        for some in passes.iter_slices(AXLES_PER_FILE // _AXLES):
            railroad.add(store, some.sort("trip", "time_ms"))
        with store.writing():
            store.execute("UPDATE archive_files SET moved = 1")
            store.execute("DELETE FROM untrended")
            row = (BEARING_RISE.key, passes.height)
            store.execute("INSERT INTO archived_quantities VALUES (?, ?)", row)
            count_afresh(store)


def _passes(rng, count):
    days = -(-count // (LINES * TRAINS * SITES))
    trips = np.arange(days * LINES * TRAINS)
    start_ms = to_ms(END) + (trips // (LINES * TRAINS) - days + rng.random(len(trips))) * MS_PER_DAY
    trip, step = np.repeat(trips, SITES), np.tile(np.arange(SITES), len(trips))
    post = np.where(trip % 2, step, SITES - 1 - step)
    frame = pl.DataFrame(
        {
            "trip": trip,
            "time_ms": (start_ms[trip] + step * _LEG_MS).astype(np.int64),
            "line_number": trip // TRAINS % LINES,
            "post": post,
            "km_post": post * _SITE_KM,
            "speed_kmh": rng.normal(72, 5, len(trip)).round(1),
            "ambient_c": rng.normal(15, 5, len(trip)).round(1),
        }
    )
    frame = frame.sort("time_ms").head(count).with_row_index("number", 1)
    return frame.with_columns(
        line=pl.format("L{}", "line_number"),
        site=pl.format("L{}-S{}", "line_number", "post"),
        train=pl.format("T{}", "trip"),
        pass_id=pl.Series([stable_id(n) for n in range(frame.height)]),
    ), days


class _Railroad:
    def __init__(self, rng, days):
        self._rng, self._names = rng, pl.Series(fleet())
        count = len(self._names)
        self._consists = np.concatenate([rng.permutation(count) for _ in range(days)])
        self._nature_f = 40 * rng.lognormal(0, 0.15, (count, 8))
        self._length_m = rng.choice([11.2, 13.4, 15.9, 18.3, 21.6], count)
        self._gain = rng.uniform(0.95, 1.05, (LINES, SITES, 2))
        for (site, rail), gain in PLANTED.items():
            line, post = (int(part[1:]) for part in site.split("-"))
            self._gain[line, post, "LR".index(rail)] = gain

    def add(self, store, passes):
        cars = self._consists.reshape(-1, CARS)[passes["trip"].to_numpy()]
        tagged = self._rng.random(cars.shape) > 0.02
        write_file(self._rows(passes, cars, tagged), unfinished_file(store))
        entries = [Entry(number, _AXLES, _COLUMNS) for number in passes["number"]]
        add_file(store, entries, passes["time_ms"].min())
        header = "number, site, line, time_ms, train, km_post, speed_kmh, ambient_c"
        with store.writing():
            store.execute_many(
                f"""INSERT INTO all_passes ({header}, id, simulated, flags, axles, readings)
                VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, 1, '', {_AXLES}, {_WHEELS})""",
                passes.select(*header.split(", "), "pass_id").sort("number").iter_rows(),
            )
            each = zip(passes["number", "time_ms"].iter_rows(), cars, tagged, strict=True)
            for (number, time_ms), its_cars, read in each:
                places = np.flatnonzero(read)
                known = zip(its_cars[places].tolist(), places.tolist(), strict=True)
                listed = [(fleet()[car], 4 * place, _NUMBERED) for car, place in known]
                index_cars(store, number, time_ms, listed)

    def _rows(self, passes, cars, tagged):
        rng, count = self._rng, passes.height
        gain = self._gain[passes["line_number"].to_numpy(), passes["post"].to_numpy()]
        level = 1 + 0.2 * np.sin(passes["trip"].to_numpy())[:, None, None]
        heat_f = rng.uniform(0, 25, (count, 1, 2)) * (rng.random((count, 1, 2)) < 0.2)
        true_f = level * self._nature_f[cars].reshape(count, _AXLES, 2) + heat_f
        read_f = (true_f * gain[:, None] + rng.normal(0, 3, true_f.shape)).round(1)
        gap_m = np.tile([2.6, 1.78, 0.0, 1.78], (count, CARS, 1))
        gap_m[:, :, 2] = self._length_m[cars] - 6.16
        gap_m = (gap_m + rng.normal(0, 0.01, gap_m.shape)).round(2).reshape(count, _AXLES)
        gap_m[:, 0] = np.nan
        wheel, known = np.tile(np.arange(_WHEELS), count), pl.Series(np.repeat(tagged, 8))
        rail = pl.Series(["L", "R"]).gather(wheel % 2)
        heads = passes[np.repeat(np.arange(count), _WHEELS)]
        rows = heads.with_columns(
            time=pl.col("time_ms").cast(_SCHEMA["time"]),
            car=pl.when(known).then(self._names.gather(np.repeat(cars, 8))),
            axle=pl.when(known).then(pl.Series(wheel // 2 % 4 + 1)),
            side=pl.when(known).then(rail),
            bearing_rise_c=(read_f.ravel() / 1.8).round(4),
            train_axle=wheel // 2 + 1,
            rail=rail,
            turned=False,
            vehicle_place=wheel // 8 + 1,
            gap_m=pl.Series(np.repeat(gap_m, 2)).fill_nan(None),
            simulated=True,
        )
        return rows.match_to_schema(_SCHEMA, missing_columns="insert", extra_columns="ignore")
