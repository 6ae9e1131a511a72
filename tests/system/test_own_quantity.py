"""A quantity is data: from a rule file, or from one entry of the table, all else follows."""

import csv
import json
import shutil
from datetime import timedelta
from textwrap import dedent

import pytest

from tests.support.machine import REPOSITORY, run
from tests.support.passes import pass_with
from wayside_aggregator.files.passes import write_passes
from wayside_shared.rules import read_rule_set
from wayside_shared.times import utc_now
from wayside_sim.processes import Process, Server, python, wait_for
from wayside_sim.wires import pseudo_terminal

DECLARATION = '[quantities.crack_depth_mm]\nlabel = "Crack depth"\nper = "wheel"\n'
LIMITS = "[crack_depth]\ninspect_mm = 3\n"
ENTRY = '    Quantity("crack_depth", "Crack depth", "mm", 0, 99, wears="rising"),\n'
SITE = """
    site = "S1"
    milepost = 10
    broker = "{broker}"
    state = "state"
    rules = "{rules}"

    [[sensors]]
    driver = "ascii"
    port = "{port}"

    [[sensors.lines]]
    kind = "axle"
    starts_with = "UT,"
    delimiter = ","
    fields = ["", "train_axle", "car", "axle", "side",
        "left_crack_depth_in", "right_crack_depth_in"]

    [[sensors.lines]]
    kind = "end"
    starts_with = "END"
"""
REPORT = b"""UT,1,IOCC 1,1,L,0.080,0.010\r
UT,2,IOCC 1,2,L,0.011,0.125\r
UT,3,IOCC 1,3,L,0.012,0.013\r
UT,4,IOCC 1,4,L,0.014,0.015\r
END\r
"""


def in_a_rule_file(folder, monkeypatch):
    (folder / "rules.toml").write_text(DECLARATION + LIMITS)
    return folder / "rules.toml"


def in_the_table(folder, monkeypatch):
    """Every program runs from a copy of the shared package that differs by an entry and a limit."""
    package = shutil.copytree(REPOSITORY / "shared", folder / "shared") / "wayside_shared"
    for name, mark, added in (
        ("quantities.py", '    _hit("dragging"', ENTRY),
        ("rules/shipped.py", "[hot_wheel]", LIMITS),
    ):
        (package / name).write_text((package / name).read_text().replace(mark, added + mark))
    monkeypatch.setenv("PYTHONPATH", str(package.parent))
    return "north-america"


@pytest.mark.parametrize("declare", [in_a_rule_file, in_the_table])
def test_from_an_ascii_line_to_alarm_announcement_chart_export_and_forecast(
    declare, tmp_path, monkeypatch, start
):
    rules = declare(tmp_path, monkeypatch)
    server = start(Server(tmp_path, "--mqtt-port", 0, "--rules", rules))
    port, config = tmp_path / "ut.tty", tmp_path / "site.toml"
    config.write_text(dedent(SITE).format(broker=server.broker, rules=rules, port=port))
    wire = start(pseudo_terminal(port))
    box = start(Process(python("wayside_edge", "run", "--config", config), tmp_path / "box.log"))
    box.expect(r"reading .*ut\.tty")
    wire.exchange(REPORT, 0)

    box.expect(r"announced: .* Crack depth, right rail, axle 2\. Total axles 4\.")
    [stored] = wait_for(lambda: server.api("passes")["passes"], "the pass")
    [alarm] = wait_for(lambda: server.api("alarms")["alarms"], "the alarm")
    assert [alarm[key] for key in ("rule", "car", "axle", "side")] == [
        "crack_depth",
        "IOCC 1",
        2,
        "R",
    ]
    assert alarm["reason"] == "Crack depth is 3.17 mm, at or over the limit of 3 mm."
    for page in (f"trains/{stored['number']}", "cars/IOCC%201"):
        assert all(words in server.text(page) for words in ("Crack depth", "inspect at 0.1181 in"))

    def wayside(*arguments):
        return run(*python("wayside_aggregator", *arguments, "--data", server.data))

    rows = list(csv.DictReader(wayside("export", "passes").splitlines()))
    assert [float(row["crack_depth_mm"]) for row in rows[:4]] == [2.032, 0.254, 0.2794, 3.175]

    # By hand it grew 0.01 mm a day to the 2.03 that the box read, so it has 97 days to go.
    lines = ["time,car,axle,side,crack_depth_mm"]
    for n, days in enumerate(range(150, 0, -10)):
        depth_mm = 2.032 - 0.01 * days + 0.005 * (-1) ** n
        lines.append(f"{(utc_now() - timedelta(days=days)).isoformat()},IOCC 1,1,L,{depth_mm:.3f}")
    (tmp_path / "shop.csv").write_text("\n".join(lines))
    wayside("import", "wear", tmp_path / "shop.csv")  # The store knows the quantity by now.

    def forecast():
        parts = server.api("cars/IOCC%201/forecasts")["forecasts"]
        return next((part for part in parts if part["readings"] == 16), None)

    part = wait_for(forecast, "the forecast")
    due = [str((utc_now() + timedelta(days=days)).date()) for days in (92, 102)]
    assert (part["quantity"], part["axle"], part["side"]) == ("crack_depth_mm", 1, "L")
    assert due[0] <= part["due"] <= due[1]
    listed = wait_for(lambda: server.api("work?days=200&source=wear")["items"], "the work")
    assert "Crack depth is" in json.dumps(listed)


def test_the_commands_take_it_from_the_rules_and_the_store_remembers_it(wayside, tmp_path):
    (rules := tmp_path / "rules.toml").write_text(DECLARATION + LIMITS)
    declared = read_rule_set(rules.read_bytes(), "rules.toml").declared
    columns = ({"crack_depth_mm": {(1, "L"): 1 + n / 4 + n % 2 / 50}} for n in range(9))
    passes = [pass_with(c, declared=declared, minutes=14_400 * n) for n, c in enumerate(columns)]
    write_passes(passes, file := tmp_path / "passes.csv", ["crack_depth_mm"])
    data = "--data", tmp_path / "data"
    assert "--rules" in wayside("import", "passes", file, *data, exit_code=2).output
    assert wayside.json("import", "passes", file, *data, "--rules", rules)["added"] == 9
    wayside("export", "passes", again := tmp_path / "again.csv", *data, "--us-units")
    assert wayside.json("import", "passes", again, *data)["already_stored"] == 9
    assert wayside.json("replay", again, "--rules", rules)["counts"]["inspect"] == 1
    wear = wayside.json("wear", file, "--rules", rules, "--quantity", "crack_depth", "--limit", 4)
    assert wear["rate_unit"] == "mm/day"
    rules.write_text(DECLARATION.replace("_mm", "_kn"))
    pushed = wayside("rules", "push", rules, "--all", *data, exit_code=2)
    assert "already known as crack_depth_mm" in pushed.output
