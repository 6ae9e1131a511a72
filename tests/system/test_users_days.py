"""Three users do their day's work in Chromium, against a real server and its jobs."""

import csv
import re
from datetime import timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.system import player
from wayside_shared.times import utc_now
from wayside_sim.processes import Box, Server

PASSWORD = "a long enough password"

expect.set_options(timeout=90_000)


@pytest.fixture
def server(tmp_path, start, wayside, page):
    """With an operator, Ann, who is logged in on the page."""
    server = Server(tmp_path, "--mqtt-port", 0)
    wayside("user", "add", "ann", "--role", "operator", "--data", server.data, input=PASSWORD)
    page.goto(start(server).page)
    page.get_by_label("Name").fill("ann")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Needs action now")).to_be_visible()
    yield server
    page.goto("about:blank")


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_the_desk_takes_a_new_alarm_to_its_closing(server, page, tmp_path, start):
    expect(page.get_by_text("No alarm is open.")).to_be_visible()
    (file := tmp_path / "hot.csv").write_text(
        "time,site,train,car,axle,side,bearing_rise_f\n"
        f"{utc_now().isoformat()},S1,T7,IOCC 3088,1,L,253\n"
    )
    box = Box(tmp_path, "S1", 15, server.broker)
    start(player(file, "S1", box)).expect("Sending")
    start(box)
    expect(page).to_have_title(re.compile(r"\(1 stop\)"))

    follow(page, "Case 1")
    press(page, "Acknowledge")
    expect(page.locator("#state")).to_contain_text("Acknowledged by ann")
    page.get_by_label("Note").fill("<b>Set out</b> at Salem")
    press(page, "Close: confirmed")
    expect(page.locator("#state")).to_contain_text("Closed by ann: confirmed")
    expect(page.locator("#history")).to_contain_text("<b>Set out</b> at Salem")

    follow(page, "Overview")
    expect(page.get_by_text("No alarm is open.")).to_be_visible()
    page.goto(server.page + "cases/shares")
    expect(page.get_by_role("row", name="Hot bearing")).to_contain_text("100 %")


def test_the_shop_goes_from_the_work_list_to_a_wheel_change(server, page, tmp_path, wayside):
    # The flange reaches its limit of 15/16 in, 23.8 mm, ten days from now.
    days, rng = np.arange(-300, 0, 10), np.random.default_rng(0)
    sizes_mm = 23.8 - 0.02 * (days - 10) + rng.normal(0, 0.03, len(days))
    rows = [
        f"{(utc_now() + timedelta(int(day))).isoformat()},IOCC 3088,2,L,{size_mm:.2f}\n"
        for day, size_mm in zip(days, sizes_mm, strict=True)
    ]
    (file := tmp_path / "wear.csv").write_text(
        "time,car,axle,side,flange_thickness_mm\n" + "".join(rows)
    )
    wayside("import", "wear", file, "--data", server.data)

    follow(page, "Work list")
    expect(page.locator(".card", has_text="IOCC 3088")).to_contain_text("change the wheel")
    with page.expect_download() as download:
        press(page, "Export CSV")
    [row] = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert utc_now().date().isoformat() < row["due"] <= f"{utc_now() + timedelta(10):%F}"

    follow(page, "IOCC 3088")
    expect(page.locator(".chart .point").first).to_be_visible()
    expect(page.get_by_role("form", name="Record a repair").get_by_label("Repair")).to_have_value(
        ""
    )
    page.get_by_label("Axle 2, left").check()
    expect(page.get_by_label("What was done")).to_have_value("reprofile")
    page.get_by_label("What was done").select_option("Wheel change")
    press(page, "Record the ticked work on IOCC 3088")
    expect(page.get_by_role("row", name="Wheel change")).to_contain_text("Axle 2 L")
    expect(page.locator(".chart")).to_have_count(0)

    follow(page, "Work list")
    expect(page.get_by_text("Nothing is due.")).to_be_visible()

    page.go_back()
    press(page, "Withdraw")
    expect(page.locator(".chart .point").first).to_be_visible()


def test_the_engineer_uploads_rail_runs_and_reads_a_renewal_date(server, page, tmp_path):
    # Every post wears 0.05 in a year from new in 2018, so 11/16 in is reached in October 2031.
    rng = np.random.default_rng(0)
    marks_in = np.convolve(rng.normal(0, 0.02, 204), np.ones(5) / 5, "valid")
    rows = [
        f"{year}-01-01,{30 * (year - 2018)},12,high,{12 + post / 660:.5f},{wear_in:.4f}\n"
        for year in range(2020, 2026)
        for post, wear_in in enumerate(marks_in + 0.05 * (year - 2018) + rng.normal(0, 0.001, 200))
    ]
    rows.append("2025-01-01,210,12,high,12.9,worn\n")
    (file := tmp_path / "runs.csv").write_text(
        "Date,MGT,Curve,Rail,MP,Head Wear (in)\n" + "".join(rows)
    )

    follow(page, "Import")
    page.get_by_label("It holds").select_option("rail runs")
    page.get_by_label("File").set_input_files(file)
    press(page, "Preview")
    expect(page.get_by_role("listitem")).to_contain_text("line 1202")
    press(page, "Import, without the bad rows")
    expect(page.get_by_role("status")).to_contain_text("New rail runs: 6")

    follow(page, "Rail curves and renewal dates")
    expect(page.locator(".summary")).to_contain_text(re.compile("body is due on 2031-(09|10|11)"))
    expect(page.locator(".chart .main-svg").first).to_be_visible()
