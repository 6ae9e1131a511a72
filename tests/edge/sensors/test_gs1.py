import pytest

from tests.support.edge import (
    GS1,
    HEAD,
    Consist,
    Site,
    as_gs1,
    driver_from,
    hot_box,
    report,
    troubled_train,
)
from wayside_edge.events import Fault, Heard, TagRead
from wayside_shared.errors import InputError

# Prefix 735006027, and side 2 of a real wagon. The antenna is beside the left rail.
TAG = "342EBCF4D4B002201717BCF3"
WAGON = TagRead("336849640691", 0, 0.0, turned=True)


def read(line, settings=""):
    return driver_from(HEAD + GS1 + settings).feed(f"{line}\r\n".encode())


def tag(reference, partition=3, tag_filter=1):
    width = (42, 45, 48, 52, 55, 58, 62, 62)[partition]
    bits = f"00110100{tag_filter:03b}{partition:03b}{987654:0{82 - width}b}{reference:0{width}b}"
    return f"{int(bits, 2):024X}"


@pytest.mark.parametrize(
    "line",
    [
        TAG,
        TAG.lower(),
        f"0x{TAG}",
        f"\x02{TAG}\x03",
        f"3000{TAG}",
        f"17,EPC={TAG};ANT=1;RSSI=-54;TID=E28011002000730B1A2C0916",
        "342E BCF4 D4B0 0220 1717 BCF3",
        "1 34 2E BC F4 D4 B0 02 20 17 17 BC F3 54",
        "342EBCF4-D4B00220-1717BCF3",
        "urn:epc:tag:giai-96:1.735006027.2336849640691",
    ],
)
def test_a_real_wagons_tag_is_read_however_a_reader_prints_it(line):
    assert read(line) == [WAGON]


@pytest.mark.parametrize("partition", range(7))
@pytest.mark.parametrize("number", ["336849640691", "378049504749", "336849640659"])
def test_real_numbers_are_read_behind_a_prefix_of_any_length(number, partition):
    assert read(tag(int(f"1{number}"), partition)) == [TagRead(number, 0, 0.0, turned=False)]


def test_which_side_is_1_is_a_setting():
    assert [each.turned for each in read(TAG, 'side_1 = "right"')] == [False]


@pytest.mark.parametrize(
    "line", [tag(2336849640691, tag_filter=0), tag(2336849640691, partition=7), "30" + TAG[2:]]
)
def test_a_tag_on_the_cargo_names_no_wheel(line):
    assert read(line) == [Heard("a tag that is no rail vehicle's")]


@pytest.mark.parametrize("line", [TAG[:-1], TAG + "0", tag(3336849640691), tag(233684964069)])
def test_a_damaged_tag_names_no_wheel(line):
    assert [type(event) for event in read(line)] == [Fault]


def test_a_wrong_check_digit_is_counted_and_the_tag_is_used():
    used, doubt = read(tag(1336849640692))
    assert (used.car, doubt.kind) == ("336849640692", "doubtful_tags")


def test_axle_spacing_stands_in_for_the_count_that_a_tag_lacks():
    train = Consist(["locomotive", "wagon", "wagon", "coach", "twin", "hopper"])
    del train.tags[2]
    passes = Site(HEAD + GS1).play(as_gs1(train.timeline())).passes
    assert train.named_in(*passes) == {1, 2, 4, 5, 6}


@pytest.mark.parametrize("seed", [92, 457, 746, 859])
def test_near_a_miscount_part_of_an_articulated_wagon_is_not_taken_for_the_whole(seed):
    train, timeline = troubled_train(seed)
    assert train.named_in(*Site(HEAD + GS1).play(as_gs1(timeline)).passes)


@pytest.mark.parametrize(
    ("axles", "named"),
    [('{"3" = 2, "33 68" = 6}', 8), ('{"3368" = 8}', 0), ("{}", 0), ('{"3" = 6}', 0)],
)
def test_without_spacing_the_settings_must_count_every_vehicles_axles(axles, named):
    site = Site(f"{hot_box()}{GS1}axles = {axles}")
    (passing,) = site.prints([TAG, tag(1378049504749)], "aei").prints(report()).passes
    assert passing.car == (("336849640691",) * 6 + ("378049504749",) * 2 if named else (None,) * 8)


def test_axles_go_by_the_digits_of_a_number():
    with pytest.raises(InputError, match=r"axles\.Eanos: expected the first digits"):
        read(TAG, "axles.Eanos = 4")
