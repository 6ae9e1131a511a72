"""The reference answers for wheel-rail contact, and how far ours lie from them."""

import csv
from functools import cache
from itertools import groupby

import numpy as np

from wayside_aggregator.analysis.contact import (
    Stance,
    equivalent_conicity,
    place_rail,
    place_wheel,
    solve_contact,
)
from wayside_aggregator.analysis.contact.creep import Strips, strip_forces
from wayside_aggregator.analysis.contact.wheelset import Wheelset


def rows_of(folder, name):
    def value(text):
        try:
            return float(text)
        except ValueError:
            return text

    with (folder / "contact" / name).open() as file:
        return [{key: value(text) for key, text in row.items()} for row in csv.DictReader(file)]


def points_of(folder, name):
    path = folder / "contact" / "contours" / name
    if path.suffix == ".dat":
        return np.loadtxt(path)
    return np.loadtxt(path, delimiter=",", skiprows=1)


@cache
def placed(folder, wheel="s1002", rail="uic60", gauge=1435, back_to_back=1360, radius=460):
    return (
        place_wheel(
            points_of(folder, f"{wheel}.csv"),
            diameter_mm=2 * radius,
            back_to_back_mm=back_to_back,
            as_placed=True,
        ),
        place_rail(points_of(folder, f"{rail}.csv"), gauge_mm=gauge, as_placed=True),
    )


def cases_of(folder, name):
    """For each case: its wheel, rail and stance, and a row for each of its patches."""
    for _, group in groupby(rows_of(folder, name), lambda row: (row.get("set"), row["case"])):
        rows = list(group)
        row = rows[0]
        keys = ("wheel", "rail", "gauge_mm", "back_to_back_mm", "radius_mm")
        side = -1 if row.get("side") == "left" else 1
        stance = Stance(
            load_kn=row["load_z_n"] / 1e3,
            shift_mm=side * row["shift_mm"],
            roll_rad=side * row["roll_rad"],
            yaw_rad=side * row["yaw_rad"],
            friction=row["friction"],
            rolling_radius_mm=-row["speed_mm_s"] / row["pitch_rate_rad_s"],
        )
        yield *placed(folder, *(row[key] for key in keys if key in row)), stance, rows


def paired_patches(folder, name, grid_mm):
    """Each of our patches, with the reference's row for it."""
    return [
        pair
        for wheel, rail, stance, rows in cases_of(folder, name)
        for pair in zip(solve_contact(wheel, rail, stance, grid_mm).patches, rows, strict=True)
    ]


def normal_errors(pairs):
    """Of area and of peak pressure, in per cent, and of the centre of pressure, in mm."""
    return np.abs(
        [
            (
                100 * (patch.area_mm2 / row["area_mm2"] - 1),
                100 * (patch.peak_pressure_mpa / row["pmax_mpa"] - 1),
                patch.centre_mm - row.get("y_centroid_track_mm", np.nan),
            )
            for patch, row in pairs
        ]
    ).T


def creep_errors(pairs):
    """In per cent of friction times the load."""
    return np.array(
        [
            np.hypot(
                1e3 * patch.longitudinal_kn - row["fx_n"],
                1e3 * patch.lateral_kn - (-1 if row.get("side") == "left" else 1) * row["fs_n"],
            )
            / (row["friction"] * row["fn_n"] / 100)
            for patch, row in pairs
        ]
    )


def ellipse_forces(a, b, load, creep_x, creep_y, spin, friction=0.3, strips=20):
    """The forces along and across, and the work, on Hertz's ellipses: each argument is an array."""
    a, b, load, creep_x, creep_y, spin = (
        each[:, None] for each in (a, b, load, creep_x, creep_y, spin)
    )
    across = (2 * np.arange(strips) + 1) / strips - 1
    shares, width = (1 - across**2) / (1 - across**2).sum(), 2 * b / strips
    columns = np.broadcast_arrays(
        a * np.sqrt(1 - across**2),
        friction * load * shares / width,
        a / b,
        creep_x - spin * b * across,
        creep_y,
        spin,
    )
    forces = strip_forces(Strips(*(each.ravel() for each in columns)))
    sums = (forces.along_n_mm, forces.across_n_mm, forces.work_n_mm)
    return [(each.reshape(-1, strips) * width).sum(axis=1) for each in sums]


def ellipse_cases(folder):
    """The arguments of `ellipse_forces`, and the exact theory's answers by column."""
    rows = rows_of(folder, "hertz_creep.csv")
    table = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    keys = ("a_mm", "b_mm", "fn_n", "creep_x", "creep_y", "spin_per_mm")
    return [table[key] for key in keys], table


def standard_wheelsets(folder, **placing):
    """The conicity of each reference case of EN 15302, by its name."""
    rail = place_rail(points_of(folder, "SUIC519A.dat"), gauge_mm=1435.16, **placing)
    a, b, small_a = (
        place_wheel(points_of(folder, f"RUIC519{name}.dat"), diameter_mm=diameter, **placing)
        for name, diameter in (("A", 920), ("B", 920), ("A", 918))
    )
    cases = {"E1": (a, a), "E2": (b, b), "E5": (a, small_a), "E9": (a, b)}
    return {name: equivalent_conicity(right, rail, left) for name, (right, left) in cases.items()}


def in_band(folder, found):
    """For each amplitude from 1 to 6 mm of each case, whether ours is in the standard's band."""
    return [
        row["lower"]
        <= np.interp(row["amplitude_mm"], ours.amplitudes_mm, ours.curve)
        <= row["upper"]
        for row in rows_of(folder, "en15302_conicity.csv")
        if 1 <= row["amplitude_mm"] <= 6
        for ours in [found[row["case"]]]
    ]


def possible(pairs):
    """Without the one case in which the reference contradicts itself.

    Its flange patch carries more load than its area times its peak pressure.
    """
    impossible = {
        (row["set"], row["case"])
        for _, row in pairs
        if row["fn_n"] > row["area_mm2"] * row["pmax_mpa"]
    }
    return [pair for pair in pairs if (pair[1]["set"], pair[1]["case"]) not in impossible]


def strip_errors(folder):
    """How far the quick strips lie from the reference, in its rolling cases of one patch.

    They are the mm by which the centre of load is out, and the shares by which the work (where
    most of the patch slips) and the peak pressure are.
    """
    centres, works, peaks = [], [], []
    for wheel, rail, stance, (row, *others) in cases_of(folder, "wheel_rail_rolling.csv"):
        if others:
            continue
        wheelset = Wheelset(wheel, (rail, rail), np.inf, (0.3, 0.3))
        wheelset.roll_rad = lambda poses: np.zeros(len(poses))
        load = np.log(row["fn_n"] * np.cos(row["angle_rad"]))
        strips = wheelset.loaded(np.array([[stance.shift_mm, stance.yaw_rad, load, load, 0]]))
        own = strips.wheel == 0
        centre = np.average(wheelset.y_mm[0, strips.strip[own]], weights=strips.load_n_mm[own])
        centres.append(centre - row["y_centroid_track_mm"])
        peaks.append(strips.pressure_mpa[own].max() / row["pmax_mpa"] - 1)
        if row["slip_share"] > 0.5:
            watts = strips.work_n_mm[own].sum() * wheelset.width_mm[0] * row["speed_mm_s"] / 1e3
            works.append(watts / row["friction_power_w"] - 1)
    return np.abs(centres), np.abs(works), np.abs(peaks)


def coned_wheel(slope):
    """A cone 920 mm across, with a flange far from the rail."""
    y = np.linspace(0, 150, 301)
    z = slope * (80 - y) + 28 * np.exp(-(((y - 10) / 7) ** 2))
    return place_wheel(np.column_stack([y, z]), back_to_back_mm=1340, as_placed=True)


def round_rail(radius_mm):
    """An arc with its top 750 mm from mid-track."""
    y = np.linspace(-1, 1, 201) * min(30, 0.9 * radius_mm)
    points = np.column_stack([y + 32.5, radius_mm - np.sqrt(radius_mm**2 - y**2)])
    return place_rail(points, as_placed=True)
