"""The report of `wayside replay`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from wayside_aggregator.analysis.bearings import Change, Evidence, Reading, Replay, changes
from wayside_aggregator.analysis.bearings.rise import rise_limit_c
from wayside_aggregator.kit.report import Column, Report, Table, plain_columns
from wayside_aggregator.kit.words import Words
from wayside_shared.alarms import SEVERITIES, Alarm, part_name
from wayside_shared.quantities import ACOUSTIC_SCORE
from wayside_shared.times import from_ms, iso
from wayside_shared.units import DISTANCE, LOAD, TEMPERATURE_RISE, Unit, post_key
from wayside_shared.wording import counted

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_BRIEF = ("time", "site", "wheel", "rule", "severity", "reason")
_CHANGED = ("change", "time", "site", "wheel", "rule", "was", "now")
_FIELDS = ("id", *(field.name for field in fields(Alarm) if field.name != "id"))
_MOST_TOLD = 3
_MOST_DRAWN = 8


def replay_report(
    result: Replay,
    default: Replay | None = None,
    units: Mapping[str, Unit] | None = None,
    *,
    every_field: bool = False,
) -> Report:
    """`default` is the same history under other rules, to compare with.

    `units` are the input's, by name ("milepost", "bearing_rise", "impact"), for the evidence.
    With `every_field`, the table of alarms is made for a spreadsheet and not for the eye.
    """
    us = result.rules.us_units
    dimensions = {"milepost": DISTANCE, "bearing_rise": TEMPERATURE_RISE, "impact": LOAD}
    shown = {name: d.unit(us=us) for name, d in dimensions.items()} | dict(units or {})
    alarms = [_alarm(alarm, result.evidence.get(alarm.id), shown) for alarm in result.alarms]
    document = {
        "rule_set": result.rules.label,
        "passes": result.passes,
        "readings": result.readings,
        "counts": _counts(result.alarms),
        "alarms": alarms,
    }
    summary = [
        f"{counted(result.passes, 'pass', 'passes')} with {counted(result.readings, 'reading')} "
        f"raise {_told(result.alarms)} under {result.rules.label}."
    ]
    gravest = sorted(alarms, key=lambda alarm: -SEVERITIES.index(alarm["severity"]))
    names = Words((*(default.rules.declared if default else ()), *result.rules.declared))
    rule = Column("rule", "Rule", words=names)
    listed = _table("Alarms, gravest first", _FIELDS if every_field else _BRIEF, gravest, rule)
    tables = [listed, _by_rule(result, default, rule)]
    if default:
        changed = [_change(change) for change in changes(default, result)]
        document |= {"compared_with": default.rules.label, "changes": changed}
        kinds = Counter(change["change"] for change in changed)
        summary.append(
            f"Under {default.rules.label} they raise {_told(default.alarms)}. The change adds "
            f"{kinds['added']:,}, removes {kinds['removed']:,} and regrades {kinds['regraded']:,}."
        )
        tables.append(_table(f"Changes against {default.rules.label}", _CHANGED, changed, rule))
    summary += map(_sentence, _first_on_each_wheel(gravest)[:_MOST_TOLD])
    return Report(
        title="Replay",
        summary=summary,
        document=document,
        tables=tables,
        figures=lambda: _figures(result, shown),
    )


def _table(
    title: str, keys: Sequence[str], alarms: Sequence[Mapping[str, Any]], rule: Column
) -> Table:
    columns = [rule if each.key == rule.key else each for each in plain_columns(*keys)]
    return Table(title, columns, [{**alarm, "wheel": _wheel(alarm)} for alarm in alarms])


def _counts(alarms: Sequence[Alarm]) -> dict[str, int]:
    counts = Counter(alarm.severity for alarm in alarms)
    return {severity: counts[severity] for severity in reversed(SEVERITIES)}


def _told(alarms: Sequence[Alarm]) -> str:
    if not alarms:
        return "no alarm"
    parts = ", ".join(f"{n:,} {severity}" for severity, n in _counts(alarms).items() if n)
    return f"{counted(len(alarms), 'alarm')} ({parts})"


def _wheel(alarm: Mapping[str, Any]) -> str:
    if alarm["car"] and alarm["per"]:
        return f"{alarm['car']}, {part_name(alarm['per'], alarm['axle'], alarm['side'])}"
    if alarm["car"]:
        return f"{alarm['car']}, axle {alarm['axle'] or '?'}{alarm['side'] or ''}"
    return f"train {alarm['train']}, axle {alarm['train_axle'] or '?'}{alarm['rail'] or ''}"


def _first_on_each_wheel(alarms: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    first: dict[str, Mapping[str, Any]] = {}
    for alarm in alarms:
        first.setdefault(_wheel(alarm), alarm)
    return list(first.values())


def _sentence(alarm: Mapping[str, Any]) -> str:
    where = f"{_wheel(alarm)}, at {alarm['site']}, {alarm['time']}"
    return f"{alarm['severity'].capitalize()}: {where}. {alarm['reason']}"


def _by_rule(result: Replay, default: Replay | None, first: Column) -> Table:
    before = Counter(alarm.rule for alarm in (default.alarms if default else ()))
    rows = []
    for rule in sorted({alarm.rule for alarm in result.alarms} | set(before)):
        own = [alarm for alarm in result.alarms if alarm.rule == rule]
        rows.append({"rule": rule, **_counts(own), "all": len(own), "before": before[rule]})
    columns = [first, *plain_columns(*reversed(SEVERITIES), "all")]
    if default:
        columns.append(Column("before", f"Under {default.rules.label}"))
    return Table("By rule", columns, rows)


def _alarm(alarm: Alarm, evidence: Evidence | None, units: Mapping[str, Unit]) -> dict[str, Any]:
    row = _fields(alarm)
    if evidence:
        row["evidence"] = _evidence(evidence, units)
    return row


def _fields(alarm: Alarm) -> dict[str, Any]:
    return {name: getattr(alarm, name) for name in _FIELDS} | {"time": iso(alarm.time)}


def _change(change: Change) -> dict[str, Any]:
    before, after = change.before, change.after
    kind = "regraded" if before and after else "added" if after else "removed"
    row = {"change": kind, "was": before and before.severity, "now": after and after.severity}
    return row | next(_fields(alarm) for alarm in (after, before) if alarm)


def _evidence(evidence: Evidence, units: Mapping[str, Unit]) -> dict[str, Any]:
    distance, rise, load = units["milepost"], units["bearing_rise"], units["impact"]
    per_km = evidence.rate_c_per_km
    others = [{"kind": kind} | _reading(other, kind, units) for kind, other in evidence.other_kinds]
    parts = {
        "pattern": evidence.pattern,
        "cause": evidence.cause,
        f"truck_mates_rise_{rise.suffix}": _shown(evidence.mates_rise_c, rise),
        "readings": [_reading(reading, evidence.kind, units) for reading in evidence.readings],
        f"rate_{rise.suffix}_per_{distance.suffix}": _shown(
            per_km and per_km * distance.metric_per_unit, rise
        ),
        f"to_limit_{distance.suffix}": _shown(evidence.km_to_limit, distance),
        "next_detector": evidence.next_detector,
        f"to_next_detector_{distance.suffix}": _shown(evidence.km_to_next_detector, distance),
        "next_detectors": [
            {"site": ahead.site, f"distance_{distance.suffix}": distance.shown(ahead.distance_km)}
            for ahead in evidence.next_detectors
        ]
        or None,
        f"rate_{load.suffix}_per_day": _shown(evidence.rate_kn_per_day, load),
        "days_to_limit": evidence.days_to_limit and round(evidence.days_to_limit, 2),
        "corroboration": others[0] if others else None,
        "other_kinds": others or None,
    }
    return {key: value for key, value in parts.items() if value is not None}


def _reading(reading: Reading, kind: str, units: Mapping[str, Unit]) -> dict[str, Any]:
    """That of a repeated quantity is metric, under its key."""
    distance = units["milepost"]
    values: dict[str, float | None] = {
        ACOUSTIC_SCORE.key if kind == "acoustic" else kind: reading.value
    }
    if kind in ("bearing", "impact"):
        name, excess = (
            ("impact", "dynamic") if kind == "impact" else ("bearing_rise", "above_peers")
        )
        unit = units[name]
        values = {
            f"{name}_{unit.suffix}": _shown(reading.value, unit),
            f"{excess}_{unit.suffix}": _shown(reading.excess, unit),
        }
    return {
        "time": iso(from_ms(reading.time_ms)),
        "site": reading.site,
        **({"line": reading.line} if reading.line else {}),
        post_key(distance): _shown(reading.km_post, distance),
        **values,
    }


def _shown(metric: float | None, unit: Unit) -> float | None:
    return None if metric is None else unit.shown(metric)


def _figures(result: Replay, units: Mapping[str, Unit]) -> list["Figure"]:
    from wayside_aggregator.features.bearings import charts

    first: dict[str, Evidence] = {}
    for alarm in result.alarms:
        evidence = result.evidence.get(alarm.id)
        if evidence and evidence.rate_c_per_km:
            first.setdefault(_wheel(_fields(alarm)), evidence)
    steepest = sorted(first.items(), key=lambda item: -(item[1].rate_c_per_km or 0))[:_MOST_DRAWN]
    figures = (
        [charts.alarm_counts(result.alarms, Words(result.rules.declared))] if result.alarms else []
    )
    if steepest:
        limit_c = rise_limit_c(result.rules, None)
        figures.append(charts.rises(steepest, limit_c, units["milepost"], units["bearing_rise"]))
    return figures
