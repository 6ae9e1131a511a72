"""What people read in place of the name of a rule or a quantity. The API and files keep those."""

from collections.abc import Iterable

from wayside_shared.quantities import Quantity, with_declared

_RULES = {
    "bearing_absolute": "Hot bearing",
    "bearing_differential": "Bearing hotter than its mate",
    "bearing_outlier": "Bearing hot for its train",
    "bearing_anomaly": "Unusually warm bearing",
    "bearing_trend": "Bearing heating up",
    "bearing_warm": "Bearing warm trip after trip",
    "acoustic": "Noisy bearing",
    "hot_wheel": "Hot wheel",
    "cold_wheel": "Cold wheel",
    "dragging_brake": "Dragging brake",
    "wheel_impact": "Wheel impact",
    "dynamic_load": "Impact above the static load",
    "impact_ratio": "Impact high for the load",
    "impact_trend": "Growing wheel impact",
    "load_imbalance": "Load uneven side to side",
    "end_imbalance": "Load uneven end to end",
    "overload": "Overloaded car",
    "diameter_difference": "Mismatched wheel diameters",
    "lateral_ratio": "Flange climb risk (L/V)",
    "hunting": "Truck hunting",
    "wheelset_evidence": "Several detectors agree",
    "corroboration": "Several detectors agree",
    "hot_spot": "Hot spot",
    "integrity": "Train not read properly",
    "site_silent": "Silent site",
    "site_unmended": "Still at fault after maintenance",
    "unreadable_stop": "Unreadable stop",
    "detector_bias": "Detector reads high or low",
    "alarm_lost": "Lost alarm",
}
"""The plain rule of any other quantity, a user's own too, goes by that quantity's label."""


class Words(dict[str, str]):
    """By a rule's name or a quantity's key. A name that it lacks is only spelt as words."""

    def __init__(self, declared: Iterable[Quantity] = ()) -> None:
        quantities = with_declared(declared).values()
        labels = {name: q.label for q in quantities for name in (q.key, q.rule_name)}
        super().__init__(labels | _RULES)

    def __missing__(self, name: str) -> str:
        return name.replace("_", " ").capitalize()

    def choices(self, names: Iterable[str]) -> dict[str, str]:
        """For a filter: none, and then these in the order of their words."""
        return {"": "any"} | {name: self[name] for name in sorted(names, key=self.__getitem__)}
