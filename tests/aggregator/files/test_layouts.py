"""A clean table, rewritten in random mixes of shapes and spellings, never gives another result."""

import csv
import io
import random
import zipfile
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import xlsxwriter

from wayside_aggregator.features.wear.inputs import read_wear_table
from wayside_aggregator.files.passes import read_passes
from wayside_aggregator.files.tables import ReadOptions, Upload
from wayside_shared.errors import InputError

CARS = {"QRTX 4401": "qrtx004401", "IOCC 88": "IOCC-88", "336849640691": "33 68 4964 069-1"}
MEASURES = {
    "bearing_rise_c": [("Brg", "°F", 1.8), ("Bearing temp rise", "°C", 1), ("HBD rise", "F", 1.8)],
    "impact_kn": [("Peak load", "t", 1 / 9.80665), ("WILD peak impact", "kN", 1)],
    "flange_thickness_mm": [("Sd", "mm", 1), ("Wheel flange thickness", "16ths", 16 / 25.4)],
    "flange_height_mm": [("Sh", "mm", 1), ("Measured flange height", "in", 1 / 25.4)],
}
HEADERS = {
    "time": ["time", "Pass time", "Inspection Date", "Date of measurement"],
    "site": ["site", "Detector", "HBD Site Name"],
    "train": ["train", "Train Symbol", "TrainID"],
    "car": ["car", "Car No", "Vehicle number"],
}
ZONES = [("Asia/Shanghai", "CST"), ("Australia/Brisbane", "AEST"), ("Asia/Kolkata", "IST")]
ZONES += [("Europe/Berlin", "MESZ"), ("America/Chicago", "CT"), ("America/Denver", "")]
POSTS = ["12.425", "MP 12.425", "12m 34ch", "12 mi 2244 ft", "12+2244", "12m 748y"]


def clean_rows(rng, passes):
    measures = list(MEASURES)[:2] if passes else list(MEASURES)[2:]
    measures = measures[: rng.choice((1, 2))]
    start = datetime(2026, 4, 14, 15, 20, tzinfo=UTC) if passes else date(2026, 4, 14)
    return measures, [
        {"time": start + timedelta(days=31 * visit)}
        | ({"site": "Elm Creek", "train": f"Q{visit}", "MP": "12.425"} if passes else {})
        | {"car": car, "axle": axle, "side": side}
        | {key: rng.randrange(200, 400) / 10 for key in measures}
        for visit in range(3)
        for car in CARS
        for axle in (1, 2, 3, 4)
        for side in "LR"
    ]


class Rewriting:
    """Each method changes the rows in one way, or by chance leaves them."""

    def __init__(self, rng, rows, measures, passes):
        self.rng, self.passes, self.flags, self.done = rng, passes, {}, []
        self.rows, self.measures = [dict(row) for row in rows], list(measures)
        for step in (self.units, self.axles, self.times, self.layout, self.labels, self.groups):
            step()

    def pick(self, *choices):
        self.done.append(choice := self.rng.choice(choices))
        return choice

    def change(self, old, **new):
        """In place of one column, others that are functions of its row and its place."""
        self.rows = [
            {
                name: value
                for key in row
                for name, value in (
                    [(name, f(row, i)) for name, f in new.items()]
                    if key == old
                    else [(key, row[key])]
                )
            }
            for i, row in enumerate(self.rows)
        ]

    def units(self):
        for place, key in enumerate(self.measures):
            name, unit, factor = self.pick(*MEASURES[key])
            self.measures[place] = header = f"{name} ({unit})"
            self.change(key, **{header: lambda row, _: f"{row[key] * factor:.7f}"})  # noqa: B023

    def axles(self):
        how = self.pick("plain", "plain", "by truck", "from the head" if self.passes else "plain")
        self.axles_are_plain = how == "plain"
        if how == "by truck":
            trucks = self.pick("BA", "12", ("Front", "Rear"))
            self.change(
                "axle",
                Bogie=lambda row, _: trucks[row["axle"] > 2],
                axle=lambda row, _: (row["axle"] - 1) % 2 + 1,
            )
        elif how == "from the head":
            self.change("axle", axle=lambda _, i: i % 24 // 2 + 1)

    def times(self):
        if not self.passes:
            form = self.pick("%Y-%m-%d", "%d.%m.%Y", "%d-%b-%y", "%m/%d/%Y")
            self.change("time", time=lambda row, _: row["time"].strftime(form))
            return
        zone, letters = self.pick(*ZONES)
        if self.pick("flag", "flag", "no flag") == "flag" or letters in ("", "CST"):
            self.flags["timezone"] = zone
        step_s = self.pick(0, 0, 1, 70)
        form = self.pick("%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%Y-%m-%d|%H%M%S")

        def text(row, i):
            time = row["time"] + timedelta(seconds=step_s * (i % 24 // 8))
            return f"{time.astimezone(ZoneInfo(zone)).strftime(form)} {letters}".strip()

        self.change("time", time=text)
        post = self.pick(*POSTS)
        self.change("MP", MP=lambda *_: post)

    def layout(self):
        wide = ["a column for each wheel"] * self.axles_are_plain
        wide += ["a column for each date"] * (not self.passes)
        how = self.pick("long", "left and right", "position", "a row for each measure", *wide)
        if how == "position":
            form = self.pick("{side}{axle}", "{axle}{side}", "{axle} {side}", "Axle {axle}-{side}")
            self.change("axle", **{self.pick("Wheel", "Pos"): lambda row, _: form.format(**row)})
            self.change("side")
        elif how == "a row for each measure":
            self.rows = [
                {k: v for k, v in row.items() if k not in self.measures}
                | {"Parameter": name, "Value": row[header], "Unit": unit[:-1]}
                for row in self.rows
                for header in self.measures
                for name, unit in [header.split(" (")]
            ]
            self.measures = ["Parameter", "Value", "Unit"]
        elif how == "left and right":
            self.widen(["side"], self.pick("{0} {side} ({1}", "{word} {0} ({1}", "{0} ({1} {word}"))
        elif how == "a column for each wheel":
            forms = (
                "{0} {axle}{side} ({1}",
                "{side}{axle} {0} ({1}",
                "Axle {axle} {word} {0} ({1}",
            )
            self.widen(["axle", "side"], self.pick(*forms))
        elif how == "a column for each date":
            self.widen(["time"], "{0} {time} ({1}")

    def widen(self, keys, form):
        wide, headers = {}, {}
        for row in self.rows:
            rest = {k: v for k, v in row.items() if k not in (*keys, *self.measures)}
            word = {"L": "Left", "R": "Right"}[row["side"]]
            for measure in self.measures:
                headers[header := form.format(*measure.split(" ("), word=word, **row)] = True
                wide.setdefault(tuple(rest.values()), dict(rest))[header] = row[measure]
        self.rows, self.measures = list(wide.values()), list(headers)

    def labels(self):
        if "|" in self.rows[0].get("time", ""):
            self.change(
                "time",
                Date=lambda row, _: row["time"].split("|")[0],
                Time=lambda row, _: row["time"].split("|")[1],
            )
        how = self.pick("as it is", "respelt", "mark apart")
        if how == "respelt":
            self.change("car", car=lambda row, i: CARS[row["car"]])
        elif how == "mark apart":
            self.change(
                "car",
                **{self.pick("Init", "Car Mark"): lambda row, _: row["car"].rpartition(" ")[0]},
                car=lambda row, _: row["car"].split()[-1],
            )
        names = {ours: self.rng.choice(theirs) for ours, theirs in HEADERS.items()}
        self.rows = [{names.get(k, k): v for k, v in row.items()} for row in self.rows]
        self.car = names["car"]

    def groups(self):
        headers = list(self.rows[0])
        self.parts = [self.rows]
        if self.pick("one part", "one part", "three parts") == "three parts":
            third = len(self.rows) // 3
            self.parts = [self.rows[n * third : (n + 1) * third] for n in range(3)]
        outer = headers[: headers.index(self.car) + 1]
        blanks, total = self.pick("repeats", "blanks"), self.pick(None, "Total", "Average")
        for number, rows in enumerate(self.parts):
            table, before = [headers], None
            for row in rows:
                group = [row[header] for header in outer]
                same = blanks == "blanks" and group == before
                table.append(["" if same and h in outer else str(row[h]) for h in headers])
                before = group
            if total:
                table.append([total, *("99" if h in self.measures else "" for h in headers[1:])])
            self.parts[number] = table

    def file(self):
        form, file = self.pick(",", ";", "spaces", "workbook"), io.BytesIO()
        if form == "workbook":
            self.flags["sheet"] = "all"
            with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
                for table in self.parts:
                    sheet = book.add_worksheet()
                    for number, row in enumerate(table):
                        sheet.write_row(number, 0, row)
            return file.getvalue()
        with zipfile.ZipFile(file, "w") as archive:
            for number, table in enumerate(self.parts):
                text = io.StringIO("Weekly report\n\n")
                text.seek(0, io.SEEK_END)
                if form == "spaces":
                    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
                    pad = self.rng.choice((str.ljust, str.rjust))
                    text.writelines("  ".join(map(pad, row, widths)) + "\n" for row in table)
                else:
                    csv.writer(text, delimiter=form).writerows(table)
                archive.writestr(f"{number}.txt", text.getvalue())
        return file.getvalue()


def outcome(seed):
    """Whether the rewritten table was read. It fails if it was read as anything else."""
    rng, passes = random.Random(seed), seed % 2 == 0
    measures, rows = clean_rows(rng, passes)
    rewriting = Rewriting(rng, rows, measures, passes)
    file = Upload("f", rewriting.file())
    options = ReadOptions(**rewriting.flags)
    try:
        frame = read_passes(file, options).frame if passes else read_wear_table(file, options).frame
    except InputError as error:
        return f"{error} {rewriting.done}"
    wheel = ("car", "axle", "side")
    found = {
        (row["time"] if passes else row["time"].date(), *map(row.get, wheel)): row
        for row in frame.iter_rows(named=True)
    }
    assert len(found) == frame.height == len(rows), (seed, rewriting.done)
    assert passes or frame["component"].n_unique() == 24, (seed, rewriting.done)
    for place, row in enumerate(rows):
        expected = {key: pytest.approx(row[key], abs=1e-3) for key in measures}
        if passes:
            expected |= {"site": row["site"], "train": row["train"], "pass": place // 24}
            expected |= {"train_axle": place % 24 // 2 + 1, "km_post": pytest.approx(19.9960992)}
        else:
            expected["component"] = found[rows[0]["time"], *map(row.get, wheel)]["component"]
        read = found.get((row["time"], *map(row.get, wheel)), {})
        assert {key: read.get(key) for key in expected} == expected, (seed, rewriting.done)
    return "read"


@pytest.mark.no_cover
def test_a_rewritten_table_gives_the_same_result_or_a_refusal_that_names_its_cause():
    outcomes = Counter(map(outcome, range(150)))
    assert outcomes.pop("read") >= 135
    assert [refusal for refusal in outcomes if "IST, as several" not in refusal] == []
