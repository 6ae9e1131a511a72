import pytest

from wayside_aggregator.features.catalogue import FILE_KINDS
from wayside_aggregator.features.wheels.critical.queries import each_life, wheel_lives
from wayside_aggregator.features.wheels.plan.queries import each_inspection
from wayside_aggregator.files.tables import ReadOptions, Upload
from wayside_aggregator.kit.feature import Selection
from wayside_aggregator.store.database import Store
from wayside_shared.errors import InputError

FILES = {
    "wheels": """Car,Axle,Side,Maker,Rim thickness mm,Diameter mm,Made on,Failed
iocc1,1,left,B,40,914,2020-05-01,no
iocc1,1,left,A,30.2,914,2001-02-03,yes
iocc1,2,right,=1+1,,838,,no
""",
    "failures": "Date,Car,Axle,Side,Maker\n2025-06-01,IOCC 2,1,L,C\n2025-07-01,IOCC 3,1,R,\n",
    "inspections": "Date,Car,Axle,Result,Note\n2026-01-02,X 1,1,Pass,\n2026-02-02,X 1,2,cracked,x",
}


def take(store, kind, text):
    return FILE_KINDS[kind].read(Upload("x.csv", text.encode()), ReadOptions()).add_to(store).added


def known(store):
    lives = each_life(store)
    return [(*life.place, life.failed, life.features) for life in lives if life.entries]


def fates(store):
    lives = [life for life in each_life(store) if life.entries]
    return (
        [life.features for life in lives if life.failed],
        [life.features for life in lives if life.in_service],
    )


@pytest.mark.parametrize(("kind", "count"), [("wheels", 3), ("failures", 2), ("inspections", 4)])
def test_a_file_goes_in_once_and_comes_out_as_it_was(store, tmp_path, kind, count):
    out = tmp_path / "out.csv"
    assert FILE_KINDS[kind].write(store, out, Selection()) == 0
    assert [take(store, kind, FILES[kind]) for _ in range(2)] == [count, 0]
    assert FILE_KINDS[kind].write(store, out, Selection()) == count
    assert take(store, kind, out.read_text()) == 0
    with Store(tmp_path / "other", create=True) as other:
        assert take(other, kind, out.read_text()) == count
        assert known(other) == known(store)
        assert list(each_inspection(other)) == list(each_inspection(store))


def test_a_place_may_hold_a_failed_wheel_and_its_replacement_in_any_units(store):
    take(store, "wheels", FILES["wheels"])
    failed = {"diameter_in": 36, "rim_16ths": 19, "maker": "A", "made_on": "2001-02-03"}
    sound = {"diameter_in": 36, "rim_16ths": 25, "maker": "B", "made_on": "2020-05-01"}
    assert fates(store) == ([failed], [sound, {"diameter_in": 33, "maker": "=1+1"}])


def test_a_later_import_updates_what_it_gives_and_keeps_the_rest(store):
    first = "car,axle,side,maker,rim_16ths\nX 1,1,L,A,30"
    take(store, "wheels", first)
    assert take(store, "wheels", "car,axle,side,rim_thickness_in\nX 1,1,L,1.5") == 1
    assert known(store) == [("X 1", 1, "L", False, {"maker": "A", "rim_16ths": 24})]
    take(store, "wheels", "car,axle,side,failed\nX 1,1,L,1")
    assert known(store) == [("X 1", 1, "L", True, {"maker": "A", "rim_16ths": 24})]


A, B = {"maker": "A"}, {"maker": "B"}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("entry", "failure", "failed", "in_service"),
    [
        pytest.param("A,0", "2025-06-01,", [A], [], id="after its entry"),
        pytest.param("A,0", "2024-06-01,", [A], [A], id="before it, perhaps replaced"),
        pytest.param("A,0", "2024-06-01,B", [B], [A], id="an earlier wheel"),
        pytest.param("A,1", "2024-06-01,", [A], [], id="marked too"),
        pytest.param("A,1", "2025-06-01,", [A], [], id="marked too, dated later"),
        pytest.param("A,1", "2024-06-01,B", [B, A], [], id="two failures"),
    ],
)
def test_a_failure_finds_its_wheel_and_counts_once(
    store, order, entry, failure, failed, in_service
):
    files = [
        ("wheels", f"car,axle,side,as_of,maker,failed\nX 1,1,L,2025-01-01,{entry}"),
        ("failures", f"car,axle,side,date,maker\nX 1,1,L,{failure}"),
    ]
    for kind, text in files[::order]:
        take(store, kind, text)
    assert fates(store) == (failed, in_service)


def test_a_failure_takes_no_features_from_the_wheel_that_replaced_it(store):
    take(store, "wheels", "car,axle,side,maker\nX 1,1,L,A")
    take(store, "failures", "date,car,axle,side\n2025-06-01,X 1,1,L")
    take(store, "repairs", "time,car,axle,repair\n2025-06-02,X 1,1,wheel_change")
    assert fates(store) == ([{}], [A])


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("wheels", "car,axle,side\nX 1,1,L\nX1,1,left", "line 3.*an earlier row"),
        ("wheels", "car,axle,side,diameter_in\nX 1,1,L,36\nX 1,1,R,914", "line 3.*of that size"),
        ("failures", "date,car,axle,side\n2125-01-01,X 1,1,L", "line 2.*in the future"),
        ("repairs", "time,car,axle,repair\n2125-01-01,X 1,1,wheel_change", "line 2.*the future"),
        ("inspections", "date,car,axle,result\n2025-01-01,X 1,1,yes", "line 2.*'yes'"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(store, kind, text, cause):
    with pytest.raises(InputError, match=cause):
        take(store, kind, text)
    assert wheel_lives(store) == {}
