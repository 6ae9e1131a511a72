import csv
import io
from datetime import UTC, datetime

import pytest

from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.catalogue import FILE_KINDS
from wayside_aggregator.files.tables import ReadOptions, Upload
from wayside_aggregator.store.alarms import count_open_alarms
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.passes import totals
from wayside_aggregator.store.wear import WearMeasurement, each_wear_measurement, import_wear
from wayside_shared.alarms import Alarm

PASSES = """time,site,milepost,train,car,axle,side,bearing_rise_f
2026-03-02T10:15:00Z,S1,15.0,=T7,IOCC 3088,1,L,41.5
2026-03-02T10:15:00Z,S1,15.0,=T7,IOCC 3088,1,R,250
2026-03-02T10:45:00Z,S2,30.0,=T7,IOCC 3088,1,L,43
"""
WEAR = """component,time,distance_mi,pad_thickness_in,flange_height_mm,group
@pad,2026-01-05,1000.5,1 1/8,28,A
@pad,2026-01-05,1000.5,1 1/8,,A
007,2026-02-05,,15/16,29.5,
"""


@pytest.fixture
def centre(tmp_path, wayside):
    def run(*arguments, folder="data", **options):
        return wayside(*arguments, "--data", tmp_path / folder, **options)

    return run


@pytest.mark.parametrize(("kind", "text", "count"), [("passes", PASSES, 2), ("wear", WEAR, 5)])
@pytest.mark.parametrize(
    ("name", "flags"), [("o.csv", []), ("o.xlsx", []), ("o.parquet", []), ("o.csv", ["--us-units"])]
)
def test_an_export_reads_back_unchanged(centre, tmp_path, kind, text, count, name, flags):
    assert f"Added: {count}." in centre("import", kind, "-", input=text).stdout
    assert "Added: 0." in centre("import", kind, "-", input=text).stdout
    centre("export", kind, tmp_path / name, *flags)
    assert f"Already stored: {count}." in centre("import", kind, tmp_path / name).stdout
    centre("import", kind, tmp_path / name, folder="other")
    assert centre("export", kind, folder="other").stdout == centre("export", kind).stdout


def test_one_bad_row_stops_the_whole_import_unless_it_is_skipped(centre, tmp_path):
    text = PASSES.replace(",43", ",4x3")
    refusal = centre("import", "passes", "-", input=text, exit_code=2).stderr
    assert "line 4, column 'bearing_rise_f': '4x3' is not a number" in refusal
    assert not (tmp_path / "data").exists()
    result = centre("import", "passes", "-", "--skip-bad-rows", input=text)
    assert "line 4" in result.stderr
    assert "Added: 1." in result.stdout


def test_imported_history_raises_no_alarm_and_overwrites_nothing(centre, tmp_path):
    centre("import", "passes", "-", input=PASSES)
    result = centre("import", "passes", "-", input=PASSES.replace("41.5", "99"))
    assert "other readings" in result.stderr
    with Store(tmp_path / "data") as store:
        assert (totals(store).passes, totals(store).readings) == (2, 3)
        assert not any(count_open_alarms(store).values())


def test_an_export_can_be_narrowed_and_holds_no_formula(centre):
    centre("import", "passes", "-", input=PASSES)
    text = centre("export", "passes", "--since", "2026-03-02T10:30Z").stdout
    assert {(r["site"], r["train"]) for r in csv.DictReader(io.StringIO(text))} == {("S2", "'=T7")}


def test_alarms_are_exported(centre, tmp_path):
    time = datetime(2026, 3, 2, tzinfo=UTC)
    facts = {"rule": "integrity", "severity": "watch", "reason": "+Cold.", "rule_set": "r/1"}
    with Store(tmp_path / "data", create=True) as store:
        add_alarm(store, Alarm(id="a", site="S1", time=time, **facts), time)
    (row,) = csv.DictReader(io.StringIO(centre("export", "alarms").stdout))
    assert (row["time"], row["reason"], row["closed"]) == ("2026-03-02T00:00:00Z", "'+Cold.", "")
    assert centre("export", "alarms", "--until", "2026-03-02").stdout.count("\n") == 1


def test_a_wear_import_is_hidden_until_whole_and_leaves_nothing_if_it_fails(tmp_path):
    with Store(tmp_path, create=True) as store, Store(tmp_path) as server:

        def failing():
            yield from (WearMeasurement("p", "value", 1.0, time_ms=ms) for ms in range(5000))
            assert server.value("SELECT count(*) FROM all_wear_measurements") > 0
            assert not list(each_wear_measurement(server))
            raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            import_wear(store, failing())
        assert server.value("SELECT count(*) FROM all_wear_measurements") == 0


@pytest.mark.parametrize(("kind", "text"), [("passes", PASSES), ("wear", WEAR)])
def test_storing_reports_its_progress(store, kind, text):
    shown = []
    options = ReadOptions(progress=lambda label, share: shown.append((label, share)))
    FILE_KINDS[kind].read(Upload("f.csv", text.encode()), options).add_to(store)
    shares = [share for label, share in shown if label == "Storing"]
    assert shares[0] < shares[-1] == 1
