import io
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from tests.support.passes import NOON
from wayside_aggregator.features.catalogue import FILE_KINDS, JOBS
from wayside_aggregator.files.tables import ReadOptions, Upload
from wayside_aggregator.jobs.running import JobSetup, run_job
from wayside_shared.errors import InputError
from wayside_sim.datasets import rail_contours, rail_runs
from wayside_sim.datasets.rail_contour import new_rail

ONE_CORE = ("--workers", 1)


def saved(path, points):
    np.savetxt(path, points, delimiter=",", header="x_mm,y_mm", comments="")
    return path


@pytest.fixture
def folder(tmp_path):
    """Two places, of which the second wears twice as fast. Their posts wander by a metre or two."""
    rows = ["file,date,mgt,curve,rail,km_post,reference"]
    for place, pace in ((1, 1), (2, 2)):
        rail = rail_contours.WearingRail(np.tile([[0.004], [0.004], [0.006]], 600) * pace)
        for year, mgt in enumerate((10, 30, 50)):
            name = saved(tmp_path / f"{place}-{mgt}.csv", rail.true_mm(mgt)).name
            rows.append(f"{name},{2020 + year}-06-01,{mgt},7,High,{place + year / 1000},new.csv")
    saved(tmp_path / "new.csv", new_rail())
    (tmp_path / "index.csv").write_text("\n".join(rows))
    return tmp_path


def test_the_cut_is_listed_for_every_angle_that_is_ground(wayside, folder):
    printed = wayside("rail", "contour", folder, "--aligned", *ONE_CORE).stdout
    rows = [line.split() for line in printed.partition("Depth (mm)")[2].splitlines()]
    assert [int(row[0]) for row in rows if len(row) == 3] == list(range(45, -25, -5))


def test_each_place_of_an_index_is_forecast_and_the_first_due_comes_first(wayside, folder):
    files = ("--csv", folder / "out.csv", "--report", folder / "out.html")
    flags = ("--aligned", "--at-mgt", 150, "--interval-mgt", 20, *files, *ONE_CORE)
    fast, slow = wayside.json("rail", "contour", folder, *flags)["places"]
    assert (fast["km_post"], slow["km_post"]) == (2, 1)
    assert (fast["head_wear_mm"], slow["head_wear_mm"]) == pytest.approx((1.2, 0.6), abs=0.03)
    assert slow["due_mgt"] == pytest.approx(2 * fast["due_mgt"], rel=0.05)
    assert fast["mgt_per_year"] == pytest.approx(20, rel=0.01)
    assert [each["interval_mgt"] for each in fast["intervals"]] == [20]
    top = pl.read_csv(folder / "out.csv").filter(pl.col("x_mm").abs() < 5, pl.col("km_post") == 2)
    assert ((top["least_y_mm"] > top["y_mm"]) & (top["y_mm"] > top["most_y_mm"])).all()
    assert "Metal to grind off" in (folder / "out.html").read_text()


def test_a_target_and_a_tolerance_move_the_date(wayside, folder):
    def first(*flags):
        return wayside.json("rail", "contour", folder, "--aligned", *ONE_CORE, *flags)["places"][0]

    assert first("--target", folder / "2-50.csv")["due_mgt"] > first()["due_mgt"] + 30
    assert first("--tolerance-in", 0.002)["overdue"]


def test_an_index_needs_no_more_than_files_and_tonnages(wayside, folder):
    (index := folder / "bare.csv").write_text("file,mgt\n1-10.csv,10\n1-30.csv,30\n1-50.csv,50")
    result = wayside("rail", "contour", index)
    assert "wear counts from the first contour" in result.stderr
    assert "before the last contour" in wayside.refusal("rail", "contour", index, "--at-mgt", 5)


def test_a_missing_file_is_named_by_its_line(wayside, folder):
    (folder / "1-30.csv").unlink()
    assert "line 3" in wayside.refusal("rail", "contour", folder)


def test_an_uploaded_index_cannot_name_the_servers_files(folder):
    upload = Upload("index.csv", f"file,date,mgt\n{folder / 'new.csv'},2020-01-01,5".encode())
    with pytest.raises(InputError, match="a row for each point"):
        FILE_KINDS["rail-contours"].read(upload, ReadOptions())


def test_contours_are_stored_once_and_exported_as_they_came(wayside, store, tmp_path):
    given = rail_contours.example(0)
    given.write_csv(path := tmp_path / "contours.csv")
    data = ("--data", store.folder)
    wayside("import", "rail-contours", path, *data)
    wayside("export", "rail-contours", tmp_path / "out.csv", "--us-units", *data)
    exported = pl.read_csv(tmp_path / "out.csv")
    for column in ("milepost", "mgt", "x_mm", "y_mm"):
        assert exported[column].to_numpy() == pytest.approx(given[column].to_numpy(), abs=1e-4)

    def add(frame):
        frame.write_csv(text := io.BytesIO())
        upload = Upload("contours.csv", text.getvalue())
        return FILE_KINDS["rail-contours"].read(upload, ReadOptions()).add_to(store)

    again, changed = add(exported), add(given.with_columns(pl.col("mgt") + 1))
    assert (again.added, again.already_stored, again.conflicts) == (0, 6, ())
    assert (changed.added, len(changed.conflicts)) == (0, 6)


def test_the_centre_shows_grinding_dates_beside_renewal_dates(wayside, store, client, tmp_path):
    rail_contours.example(0).write_csv(contours := tmp_path / "contours.csv")
    rail_runs.example(0).filter(curve="12", rail="high").write_csv(runs := tmp_path / "runs.csv")
    wayside("import", "rail-contours", contours, "--data", store.folder)
    wayside("import", "rail-runs", runs, "--data", store.folder)
    for name in ("rail", "grinding"):
        run_job(store, JOBS[name], JobSetup(JOBS), NOON + timedelta(days=30))
    (place,) = client.get("/api/v1/jobs/grinding/result").json["places"]
    (rail,) = client.get("/api/v1/jobs/rail/result").json["rails"]
    (by_hand,) = wayside.json("rail", "contour", contours)["places"]
    assert place["due_mgt"] == pytest.approx(by_hand["due_mgt"], abs=1)
    assert place["renewal_date"] == rail["half_date"] is not None
    page = client.get("/analyses/grinding").text
    assert place["due_date"] in page
    assert place["renewal_date"] in page
