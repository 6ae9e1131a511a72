import contextlib
import gzip
import itertools
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wayside_aggregator.analysis.rail.contours import measure_rail_head
from wayside_aggregator.files.contours import contour_files, read_contour
from wayside_aggregator.files.contours.kinds import kind_by_shape
from wayside_aggregator.files.tables import Upload, write_table
from wayside_shared.contours import measure_wheel
from wayside_shared.errors import InputError
from wayside_sim.datasets.rail_contour import as_measured, new_rail, worn
from wayside_sim.datasets.wheel_contour import wheel

POINTS = wheel()[::8]


def rows(form, mm_per_unit=1.0, points=POINTS):
    return "".join(form.format(*point, i) + "\n" for i, point in enumerate(points / mm_per_unit))


def simpack(settings):
    body = rows("{:.8e} {:.8e} 1.0 ! a point", 1000)
    return f"spline.begin\nunits.len.f = 1\n{settings}\npoint.begin\n{body}point.end\nspline.end\n"


def read(text, **options):
    return read_contour(Upload("c", text if isinstance(text, bytes) else text.encode()), **options)


FORMS = {
    "spaces": rows("  {:.4f}   {:.4f} "),
    "commas under a title": "Wheel 7 of car 12\nx,y\n" + rows("{:.4f}, {:.4f}"),
    "decimal commas": rows("{:.4f};{:.4f};").replace(".", ","),
    "decimal commas and spaces": rows("{:.4f} {:.4f}").replace(".", ","),
    "quoted": '"x","y"\n' + rows('"{:.4f}","{:.4f}"'),
    "a counter": rows("{2}\t{0:.4f}\t{1:.4f}"),
    "labels and units": "id,x,y\n" + rows("W7,{:.4f} mm,{:.4f} mm"),
    "y first": "y,x\n" + rows("{1:.4f},{0:.4f}"),
    "inches": rows("{:.6f},{:.6f}", 25.4),
    "metres": rows("{:.8e} {:.8e}", 1000),
    "stated centimetres": "x (cm),y (cm)\n" + rows("{:.5f},{:.5f}", 10),
    "utf-16": rows("{:.4f}\t{:.4f}\r").encode("utf-16"),
    "gzip": gzip.compress(rows("{:.4f} {:.4f}").encode()),
    "miniprof": 'XYPoints=3\nColumnDef=A,X,Y\n" 1 2 3\n' + rows("{2} {0:.4f} {1:.4f} % dent"),
    "old miniprof": "#MINIWHEELPROF\n(Sd/Sh/qR)\n32.5 37.1 14.7\n" + rows("{:.4f} {:.4f}"),
    "simpack": simpack(""),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_saving_gives_the_same_points(form):
    contour = read(FORMS[form])
    assert contour.kind == "wheel"
    np.testing.assert_allclose(contour.points_mm, POINTS, atol=1e-3)


def test_a_workbook_is_read(tmp_path):
    write_table(pl.DataFrame(new_rail(), schema=["x_mm", "y_mm"]), tmp_path / "c.xlsx")
    contour = read_contour(tmp_path / "c.xlsx")
    assert contour.kind == "rail"
    np.testing.assert_allclose(contour.points_mm, new_rail(), atol=1e-6)


def test_simpack_shifts_rotates_bounds_mirrors_and_inverts_in_that_order():
    settings = "shift.y = 0.01\nrotate = 90\nunits.ang.f = 57.29577951308232\n"
    settings += "bound.z.min = 0\nbound.z.max = 0.1\nmirror.z = 1\ninversion = 1"
    expected = [(-z, -(y + 10)) for y, z in POINTS[::-1] if y + 10 <= 100]
    np.testing.assert_allclose(read(simpack(settings), kind="wheel").points_mm, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows("{:.4f} {:.4f}").replace("\n", "\n12.5 abc\n", 1), "line 2: '12.5 abc'"),
        (simpack("rotate = lots"), "line 3: spline.rotate"),
        (simpack("").partition("point.end")[0], "cut short"),
        (rows("{:.4f} {:.4f}", 10), "--contour-unit"),
        (rows("{} {}", points=np.random.default_rng(0).permutation(POINTS)), "jump about"),
        ("time,site\n1,2\n", "a contour needs 12"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_broken_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@given(
    st.sampled_from(sorted(FORMS)),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 900), st.binary(max_size=9)), max_size=3),
    st.binary(max_size=200),
)
def test_any_bytes_give_a_result_or_a_clear_error(form, edits, noise):
    data = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    for where, length, patch in edits:
        start = int(where * len(data))
        data = data[:start] + patch + data[start + length :]
    for sample in (data, noise):
        for measure in (measure_wheel, measure_rail_head):
            with contextlib.suppress(InputError):
                assert np.isfinite(read(sample).measured(measure).contour).all()


def pieces(points):
    """Whole, and cropped at either end or both; each way up and each way round."""
    count = len(points)
    cuts = (0, 0.05, 0.15, 0.3, 0.45)
    for start, end in itertools.product(cuts, cuts):
        piece = points[int(start * count) : count - int(end * count)]
        for signs in ((1, 1), (-1, -1)) if start < end else ((-1, 1), (1, -1)):
            yield piece[:: 1 + len(piece) // 200] * signs


def check_kinds(points, kind, is_whole=True):
    found = [kind_by_shape(piece) for piece in pieces(points)]
    assert found[:2] == [kind if is_whole else None] * 2
    assert set(found) <= {kind, None}


@pytest.mark.parametrize(
    ("points", "kind"),
    [
        (wheel(), "wheel"),
        (wheel(36, 21, 5.5, 5), "wheel"),
        (new_rail(), "rail"),
        (as_measured(worn(new_rail(), 9, 12), (12, -7), 3, 0.02), "rail"),
    ],
    ids=["wheel", "worn wheel", "rail", "worn rail"],
)
def test_no_simulated_contour_is_taken_for_the_other_kind(points, kind):
    check_kinds(points, kind)


def test_no_real_contour_is_taken_for_the_other_kind(reference_data):
    folders = (reference_data / "profiles", reference_data / "contact" / "contours")
    paths = [path for folder in folders for path in contour_files(folder)]
    assert len(paths) >= 18
    for path in paths:
        is_wheel = re.search(r"\.whl|\.prw|^RUIC|^s1002|^worn", path.name)
        points = read_contour(path, kind="rail").points_mm
        check_kinds(points, "wheel" if is_wheel else "rail", is_whole=path.name != "avg_HR.BAN")


def test_a_piece_that_could_be_either_kind_asks_which_it_is():
    half = rows("{:.4f} {:.4f}", points=new_rail()[150:])
    with pytest.raises(InputError, match="--kind rail"):
        read(half)
    assert read(half, kind="rail").kind == "rail"


@pytest.mark.parametrize(
    "note", ['{} " by hand', "{} % dent", "{} // 2 mm", "% 1 2\n{}", "# 3 4\n{}", "{} ; see log"]
)
@pytest.mark.parametrize("form", ["spaces", "miniprof", "simpack"])
def test_a_comment_is_no_point(form, note):
    lines = FORMS[form].split("\n")
    lines[20] = note.format(lines[20])
    np.testing.assert_allclose(read("\n".join(lines)).points_mm, POINTS, atol=1e-3)


@pytest.mark.parametrize(
    "head", ["[Profile{0}Info]\nColumnDef=X,Y\n[Profile{0}Points]\n", "XYPoints=9\n"]
)
def test_each_profile_of_a_miniprof_file_is_measured(head, tmp_path, wayside):
    heights = (28, 33)
    text = "".join(head.format(h) + rows("{:.4f} {:.4f}", points=wheel(h)) for h in heights)
    (tmp_path / "two.mpt").write_text(text)
    (tmp_path / "notes.doc").write_text("Measured in the rain")
    for place in (tmp_path / "two.mpt", tmp_path):
        answer = wayside.json("profile", place)
        assert [round(each["flange_height_mm"]) for each in answer["profiles"]] == list(heights)
    assert "notes.doc" in answer["unread"][0]
    with pytest.raises(InputError, match="holds 2 profiles"):
        read(text)


def test_figures_that_cannot_be_trusted_get_no_verdict(tmp_path, wayside):
    rail = Path(__file__).parent / "cases" / "07-rail-as-wheel.txt"
    assert wayside.json("profile", rail, "--kind", "wheel")["verdict"] == "none"
    (cropped := tmp_path / "w.whl").write_text(
        rows("{} {}", points=wheel()[70:] + np.array([30, 9]))
    )
    assert wayside.json("profile", cropped)["verdict"] == "none"
    assert wayside.json("profile", cropped, "--back-face-mm", 30)["verdict"] == "ok"
