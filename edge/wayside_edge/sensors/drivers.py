"""Every kind of sensor. A new one is a module with a `model` function, and a line here."""

from importlib import import_module

from wayside_edge.sensors.driver import Model
from wayside_shared.rules import RuleSet
from wayside_shared.settings import Section

DRIVERS = {"head": "head", "aei": "aei", "gs1": "gs1", "ascii": "ascii_report", "modbus": "modbus"}
"""The module of each. A box has the memory only for those that it uses."""


def read_model(driver: str, section: Section, rules: RuleSet) -> Model:
    """The named `driver` reads its own keys from `section`, a [[sensors]] table."""
    model: Model = import_module(f"{__package__}.{DRIVERS[driver]}").model(section, rules)
    return model
