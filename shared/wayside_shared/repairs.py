"""The kinds of repair and of part, which files and the store both name."""

from typing import Literal, get_args

RepairKind = Literal["wheel_change", "reprofile", "pad_change", "bearing_change", "wheelset_change"]
REPAIR_KINDS: tuple[RepairKind, ...] = get_args(RepairKind)

WHEEL_CHANGES: tuple[RepairKind, ...] = ("wheel_change", "wheelset_change")
"""Each takes the wheel and its bearing, and leaves the pad."""

PartKind = Literal["wheelset", "bearing"]
"""The parts that have serial numbers, and go from car to car."""
PART_KINDS: tuple[PartKind, ...] = get_args(PartKind)

PartEvent = Literal["removed", "overhauled", "fitted", "found"]
PART_EVENTS: tuple[PartEvent, ...] = get_args(PartEvent)
"""In the order in which they happen, where they have one time. Stocktaking has `found` a part."""

Carrier = Literal["wheel", "bearing", "pad", "place"]
"""What a reading or alarm belongs to. Brakes, loads and steering are the `place`'s, on its car."""

_BY_START: dict[Carrier, tuple[str, ...]] = {
    "pad": ("pad_",),
    "bearing": ("bearing", "acoustic"),
    "place": (
        *("wheel_temp", "hot_wheel", "cold_wheel", "dragging_brake"),
        *("static_load", "load_imbalance", "lateral_load", "lateral_ratio"),
        *("angle_of_attack", "hunting"),
    ),
}


def carrier_of(name: str) -> Carrier:
    """What a quantity or a rule belongs to, by its key or `name`."""
    return next((each for each, starts in _BY_START.items() if name.startswith(starts)), "wheel")


def repairs_for(name: str) -> tuple[RepairKind, ...]:
    """The repairs that mend what a rule or a quantity finds, the usual one first."""
    carrier = carrier_of(name)
    if carrier == "pad":
        return ("pad_change",)
    if carrier == "bearing":
        return ("bearing_change", *WHEEL_CHANGES)
    if name.startswith(("wheel_diameter", "diameter_difference", "back_to_back", "wheelset_")):
        return WHEEL_CHANGES[::-1]
    if carrier == "place" or name.startswith("rim_thickness"):
        return WHEEL_CHANGES
    if name.startswith(("flange_", "qr", "hollow", "flat_length", "adjoining_flat")):
        return ("reprofile", *WHEEL_CHANGES)
    return (*WHEEL_CHANGES, "reprofile")
