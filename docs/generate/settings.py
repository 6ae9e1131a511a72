"""Every key of the settings files, found by watching what their real readers ask for.

The code gives a key's name, type, default and range. Its meaning is written in the page's own
table, and is carried over from there.
"""

import inspect
import re
import tomllib
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from typing import Any
from unittest.mock import patch

from docs.generate.markdown import code_list, table
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.features.desk.limits.settings import settings_of
from wayside_aggregator.jobs.running import JobSetup
from wayside_aggregator.kit.words import Words
from wayside_edge.settings import read_settings
from wayside_shared.rules import shipped_rule_set
from wayside_shared.settings import Section
from wayside_shared.units import with_suffix

_A_BOX_WITH_EVERYTHING = """
site = "S"
line = "A"
milepost = 0
broker = "mqtts://localhost:8883"
identity = "box.pem"
authority = "centre.pem"
state = "state"
announcer.commands = [{run = ["true"]}]
sensors = [
    {driver = "head", port = "1"},
    {driver = "aei", port = "2", beside = "left"},
    {driver = "gs1", port = "3", beside = "left"},
    {driver = "modbus", port = "4", gauges = [{name = "air", register = 0}]},
    {driver = "ascii", folder = "5", lines = [{kind = "axle", fields = ["left_impact_kn"]}]},
]
"""
_TYPES = {
    "text": "text",
    "secret": "text",
    "number": "number",
    "integer": "whole number",
    "flag": "`true` or `false`",
    "items": "list",
    "section": "table",
    "sections": "tables",
    "__contains__": "",
}
_USUAL = ("enabled", "trips_at_limit")
_UNBOUNDED = 1e9

Keys = dict[str, tuple[str, str]]
"""By each key as the page writes it, what it takes and its default."""


def keys_table(name: str, old: str) -> str:
    """The keys of one table, such as "box announcer", in the order that the page has them."""
    keys = tables_of_keys()[name]
    meanings = dict(re.findall(r"^\| (`.+?`) \|.*\| (.*) \|$", old, re.MULTILINE))
    rows = ((key, *keys[key], meanings.get(key, "")) for key in meanings | keys if key in keys)
    return table(("Key", "Takes", "Default", "Meaning"), rows)


def rule_keys() -> str:
    """The tables of a rule file, with the keys that the page of limits also offers."""
    tables, words, rows = defaultdict(list), Words(), []
    for setting in settings_of("").values():
        tables[setting.table].append(setting.converted(us=True))
    for path, settings in sorted(tables.items()):
        if "repeated" not in path:
            keys = {each.key.rpartition(".")[2]: each for each in settings}
            stops = [key for key, each in keys.items() if each.is_level and key.startswith("stop")]
            others = [key for key, each in keys.items() if not each.is_level and key not in _USUAL]
            others += ["repeated"] * ((*path, "repeated") in tables)
            rows.append((f"`[{'.'.join(path)}]`", words[path[0]], *map(code_list, (stops, others))))
    return table(("Table", "Rule", "A limit is written as", "Other keys"), rows)


@cache
def tables_of_keys() -> dict[str, Keys]:
    site = tomllib.loads(_A_BOX_WITH_EVERYTHING)
    found = _asked_by(lambda: read_settings(Section(site, "box")))
    drivers = [found.pop(f"box sensors[{n}]") for n, _ in enumerate(site["sensors"], 1)]
    found["box sensors"] = common = {
        key: (takes, default if drivers[1][key][1] == default else "")
        for key, (takes, default) in drivers[0].items()
        if key in drivers[1]
    }
    for sensor, keys in zip(site["sensors"], drivers, strict=True):
        found[f"driver {sensor['driver']}"] = {k: v for k, v in keys.items() if k not in common}
    setup = JobSetup(JOBS, shipped_rule_set(), source="jobs")
    found |= _asked_by(lambda: [setup.settings(job, {}) for job in JOBS.values()])
    return {re.sub(r"\[\d+\]", "", name): keys for name, keys in found.items()}


def _asked_by(read: Callable[[], object]) -> dict[str, Keys]:
    """By table. A key that is only looked for, and then not read, shows no type."""
    found: defaultdict[str, Keys] = defaultdict(dict)

    def watched(name: str) -> Callable[..., Any]:
        method = getattr(Section, name)

        def ask(section: Section, *given: Any, **named: Any) -> Any:
            asked = inspect.signature(method).bind(section, *given, **named).arguments
            keys = found[f"{section._source} {section._path.rstrip('.')}".strip()]
            key, facts = _described(name, asked)
            if not any(key in each and keys[each][0] for each in keys):
                keys[key] = facts
            return method(section, *given, **named)

        return ask

    with ExitStack() as stack:
        for name in (*_TYPES, "metric"):
            stack.enter_context(patch.object(Section, name, watched(name)))
        read()
    # A shipped rule set is read too, unless an earlier caller has left it in the cache.
    return {name: keys for name, keys in found.items() if name.startswith(("box", "jobs"))}


def _described(method: str, asked: dict[str, Any]) -> tuple[str, tuple[str, str]]:
    default = asked.get("default")
    if method == "metric":
        units, metric = asked["dimension"].units, asked["dimension"].metric
        key = code_list((with_suffix(asked["name"], unit) for unit in units), " or ")
        return key, ("number", f"{default:.4g} {metric.symbol}")
    takes = code_list(asked.get("choices", ())) or _TYPES[method]
    bounds = (("from", asked.get("low")), ("to", asked.get("high")))
    takes += "".join(f" {word} {_written(bound)}" for word, bound in bounds if _written(bound))
    return f"`{asked['key']}`", (takes, _written(default))


def _written(value: object) -> str:
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    if isinstance(value, int | float):
        return f"{value:,f}".rstrip("0").rstrip(".") if abs(value) < _UNBOUNDED else ""
    return f"`{value}`" if value and value is not ... else ""
