"""A program that was written against any release keeps working. Additions pass."""

import json
import shutil

import griffe
import pytest

from tests.support.machine import REPOSITORY
from tests.support.source import package_folders, public_names
from tests.versions.contents import FIXTURES
from tests.versions.surface import REQUIRED, breaks, declared, printed, shape

RECORDED = {
    folder.name: json.loads((folder / "surface.json").read_text(encoding="utf-8"))
    for folder in sorted(FIXTURES.iterdir())
}
SCRIPTS = sorted({name for then in RECORDED.values() for name in then["printed"]})

# A constant's value may be corrected, and a default may be spelled by another name.
_NO_BREAKS = (griffe.AttributeChangedValueBreakage, griffe.ParameterChangedDefaultBreakage)


def public_api(root, names):
    """One module for griffe, which holds nothing but these public names."""
    loader = griffe.GriffeLoader(search_paths=package_folders(root), allow_inspection=False)
    for package in {module.partition(".")[0] for module in names}:
        loader.load(package)
    api = griffe.Module("api")
    for module, its_names in names.items():
        members = loader.modules_collection[module].members
        for name in its_names & members.keys():
            found = members[name]
            api.members[f"{module}.{name}"] = found.final_target if found.is_alias else found
            api.members[f"{module}.{name}"].public = True
    return api


def python_breaks(then, now, names):
    found = griffe.find_breaking_changes(public_api(then, names), public_api(now, names))
    return [each.explain() for each in found if not isinstance(each, _NO_BREAKS)]


def test_released_functions_and_classes_keep_their_arguments_and_fields(released):
    assert python_breaks(released, REPOSITORY, public_names(released)) == []


@pytest.mark.parametrize(
    ("old", "new", "broken"),
    [
        ("    train_axle: int | None = None\n", "", True),
        ("    reason: str\n", "    reason: str\n    cause: str\n", True),
        ("class Alarm(", "class Warning(", True),
        ("    reason: str\n", "    reason: str\n    cause: str = ''\n", False),
    ],
)
def test_a_change_to_a_public_class_is_noticed(old, new, broken, released, tmp_path):
    shutil.copytree(released / "shared", tmp_path / "shared")
    file = tmp_path / "shared/wayside_shared/alarms.py"
    file.write_text(file.read_text().replace(old, new))
    names = {"wayside_shared.alarms": {"Alarm", "Finding"}}
    assert bool(python_breaks(released, tmp_path, names)) == broken


@pytest.mark.parametrize("version", RECORDED)
def test_released_commands_routes_and_messages_stay(version):
    now = declared()
    assert list(breaks({part: RECORDED[version][part] for part in now}, now)) == []


@pytest.mark.parametrize("script", SCRIPTS)
def test_released_json_keys_and_csv_columns_stay(script):
    """Newest first, because a later release's script mostly holds an earlier one's commands."""
    now = {}
    for version in reversed(RECORDED):
        then = RECORDED[version]["printed"].get(script, {})
        if not then.keys() <= now.keys():
            now = printed(then)
        assert list(breaks(then, now)) == [], version


@pytest.mark.parametrize(
    ("now", "found"),
    [
        (shape({"rows": [{"a": 1, "b": 2}], "more": True}), []),
        (shape({"rows": []}), []),
        (shape({"rows": [{"b": 2}]}), ["rows > (items) > a has gone"]),
        (shape({"rows": [{"a": "1"}]}), ["rows > (items) > a > (number) has gone"]),
        (shape({"rows": []}) | {"new": {REQUIRED: {}}}, ["new is new, and required"]),
        ({"rows": shape([]) | {REQUIRED: {}}}, ["rows is now required"]),
    ],
)
def test_what_goes_or_becomes_required_is_a_break_and_an_addition_is_none(now, found):
    assert list(breaks(shape({"rows": [{"a": 1}, {"a": None}]}), now)) == found
