"""The quantities that a rule set declares, in its [quantities] table."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, get_args

from wayside_shared.errors import InputError
from wayside_shared.quantities import LARGEST, MOST_DECLARED, Per, Quantity, Trips, check_declared
from wayside_shared.settings import Section
from wayside_shared.units import BY_SUFFIX, DECIMALS, SIZE, without_suffix


def read_declared(top: Section, rule_names: Collection[str]) -> tuple[Quantity, ...]:
    """Each gets a rule of its own name, so that must be none of `rule_names`."""
    tables = top.section("quantities")
    if len(tables.keys()) > MOST_DECLARED:
        raise top.error("quantities", f"a rule set may declare {MOST_DECLARED}")
    declared: list[Quantity] = []
    for key in tables.keys():  # noqa: SIM118
        quantity = _quantity(key, tables.section(key))
        try:
            declared.append(check_declared(quantity, declared))
        except InputError as error:
            raise tables.error(key, str(error)) from None
        if quantity.name in rule_names:
            raise tables.error(key, f"the name {quantity.name!r} is a rule's; choose another")
    return tuple(declared)


def _quantity(key: str, section: Section) -> Quantity:
    name, suffix = without_suffix(key)
    label = section.text("label", name.replace("_", " ").capitalize())
    label = label.replace("\u00a0", " ").replace("\u202f", " ")  # Spaces that do not break.
    quantity = Quantity(name, label, BY_SUFFIX[suffix].metric.suffix, -LARGEST, LARGEST)
    dimension, yes_or_no = quantity.dimension, section.flag("yes_or_no", False)
    trips = section.text("trips", None, choices=get_args(Trips))
    # Most sizes that are worth measuring creep towards their limit.
    usual = {None: "rising", "over": "rising", "under": "falling"}.get(trips, "never")
    ways = ("rising", "falling", "never")
    wears = section.text("wears", usual if dimension == SIZE else "never", choices=ways)
    given: dict[str, Any] = {
        "per": section.text("per", "wheel", choices=get_args(Per)),
        "trips": trips or ("under" if wears == "falling" else "over"),
        "wears": None if wears == "never" else wears,
        "defect": section.text("defect", None),
        "low": 0.0,
        "high": 1.0,
    }
    for end, widest in () if yes_or_no else (("low", -LARGEST), ("high", LARGEST)):
        given[end] = round(section.metric(end, dimension, widest), DECIMALS)
    section.finish()
    if (wears, trips) in (("rising", "under"), ("falling", "over")):
        raise section.error("trips", f"what is {wears} with wear moves away from such a limit")
    if given["per"] == "place" and given["wears"]:
        given["wears"] = None  # A place in the train is no part, and has no life.
    return replace(quantity, yes_or_no=yes_or_no, **given)
