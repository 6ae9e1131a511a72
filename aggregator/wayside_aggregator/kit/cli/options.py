"""Flags that several commands share, and the kinds of value that flags take."""

import io
import math
import os
import pwd
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from wayside_shared.errors import InputError
from wayside_shared.rules import SHIPPED, RuleSet, read_rule_set, shipped_rule_set
from wayside_shared.times import utc_now
from wayside_shared.units import Dimension, Unit

if TYPE_CHECKING:
    from wayside_aggregator.store.audit import Actor

_MOST_NUMBERS = 3000
_FRACTION = re.compile(r"(?:([0-9]+)[ -])?([0-9]+)/([1-9][0-9]*)")


class Number(click.ParamType[float]):
    """A finite number or a fraction such as 15/16. click's own floats admit "nan"."""

    name = "x"

    def __init__(self, min: float | None = None, max: float | None = None, **ends: bool) -> None:
        self._range = click.FloatRange(min, max, **ends)
        self._range.name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if parts := _FRACTION.fullmatch(str(value)):
            value = float(parts[1] or 0) + float(parts[2]) / float(parts[3])
        number = self._range.convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class Share(Number):
    """A share or a chance, from 0 to 1."""

    name = "p"

    def __init__(self, **ends: bool) -> None:
        super().__init__(0, 1, **ends)


class Count(click.ParamType[int]):
    """A whole number."""

    name = "n"

    def __init__(self, min: int, max: int | None = None) -> None:
        self._range = click.IntRange(min, max)
        self._range.name = "whole number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return self._range.convert(value, param, ctx)


class Numbers(click.ParamType[Any]):
    """Such as "5,7.5,10..30:5". A range runs in steps of 1 unless it gives its own."""

    name = "list"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        numbers: list[float] = []
        for item in value if isinstance(value, list | tuple) else str(value).split(","):
            try:
                numbers += _expanded(str(item))
            except (ValueError, OverflowError):
                self.fail(f"{item!r} is no number, nor a range such as 10..30:5.", param, ctx)
            if len(numbers) > _MOST_NUMBERS:
                self.fail(f"give at most {_MOST_NUMBERS:,} numbers.", param, ctx)
        return numbers


def _expanded(item: str) -> list[float]:
    span, _, step_text = item.partition(":")
    first_text, dots, last_text = span.partition("..")
    first, last, step = map(float, (first_text, last_text if dots else span, step_text or "1"))
    if not (math.isfinite(first + last + step) and step > 0 and last >= first):
        raise ValueError(item)
    return [
        first + n * step for n in range(min(int((last - first) / step + 1e-9), _MOST_NUMBERS) + 1)
    ]


class _Time(click.ParamType[datetime]):
    """A date or a time, in UTC unless it names its zone."""

    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            time = datetime.fromisoformat(value)
            return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
        except (ValueError, OverflowError):
            self.fail("write it like 2026-03-02 or 2026-03-02T10:15Z", param, ctx)


POSITIVE = Number(min=0, min_open=True)
NOT_NEGATIVE = Number(min=0)
SHARE = Share()
OPEN_SHARE = Share(min_open=True, max_open=True)
TIME = _Time()
FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
TABLE_FILE = click.Path(allow_dash=True, path_type=Path)
"""A table to read or write, or a folder of tables to read as one.

"-" is standard input or output.
"""


Action = Callable[..., Any]
Decorator = Callable[[Action], Action]

DEFAULT_DATA = "wayside-data"

_STRONGEST_FIRST = (
    ParameterSource.COMMANDLINE,
    ParameterSource.ENVIRONMENT,
    ParameterSource.DEFAULT_MAP,
)


def _in_utf8(_: click.Context, __: click.Parameter, as_json: bool) -> bool:
    """JSON is UTF-8 in any locale."""
    if as_json and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    return as_json


json_option = click.option(
    "--json", "as_json", is_flag=True, callback=_in_utf8, help="Print one JSON document instead."
)
seed_option = click.option(
    "--seed", type=Count(0), default=0, help="Another seed gives other random draws."
)
us_units_option = click.option(
    "--us-units", is_flag=True, help="Use °F, inches, kips and miles instead of metric units."
)
since_option = click.option(
    "--since", type=TIME, help="Only what is stored from this date or time on, in UTC."
)
until_option = click.option("--until", type=TIME, help="Only what is stored from before this one.")


@dataclass(frozen=True, slots=True)
class Measure:
    """A flag's value, and the unit in which it was given."""

    metric: float
    unit: Unit


def data_option(*, optional: bool = False) -> Decorator:
    """`--data DIR`. It is `optional`, and None unless given, where a file can take its place."""
    return click.option(
        "--data",
        type=FOLDER,
        metavar="DIR",
        default=None if optional else DEFAULT_DATA,
        help="Read from the centre's folder instead." if optional else "The centre's folder.",
    )


def measure_option(
    name: str,
    dimension: Dimension,
    help_text: str,
    *,
    required: bool = False,
    number: Number = POSITIVE,
) -> Decorator:
    """Flags such as `--limit-in` and `--limit-mm`, passed on as `name`: a Measure or None."""
    units = {f"{name}_{unit.suffix}": unit for unit in (dimension.us, dimension.metric)}

    def decorate(action: Action) -> Action:
        @wraps(action)
        def with_measure(*args: Any, **kwargs: Any) -> Any:
            values = {key: kwargs.pop(key) for key in units}
            key = one_of(*units)
            if key is None and required:
                raise InputError(f"give {' or '.join(map(_flag, units))}")
            measure = Measure(units[key].to_metric(values[key]), units[key]) if key else None
            return action(*args, **kwargs, **{name: measure})

        us, metric = units
        same = f"The same, in {dimension.metric.symbol}."
        click.option(_flag(metric), type=number, help=same)(with_measure)
        return click.option(_flag(us), type=number, help=help_text)(with_measure)

    return decorate


def one_of(*names: str) -> str | None:
    """Which of several flags that exclude each other holds: a flag beats a variable or a file."""
    ctx = click.get_current_context()
    for source in _STRONGEST_FIRST:
        given = [name for name in names if ctx.get_parameter_source(name) == source]
        if len(given) > 1:
            raise InputError(f"{' and '.join(map(_flag, given))} are both set; keep one")
        if given:
            return given[0]
    return None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def rules_option(purpose: str) -> Decorator:
    """Adds `--rules`, passed on as `rules`: a RuleSet, or None where it is not given."""
    return click.option(
        "--rules",
        metavar="TOML",
        callback=lambda _, __, name: None if name is None else load_rules(name),
        help=f"{purpose}: a file, or {' or '.join(SHIPPED)}.  [default: {shipped_rule_set().name}]",
    )


def load_rules(name: str) -> RuleSet:
    return shipped_rule_set(name) if name in SHIPPED else read_rule_set(read_rule_file(name), name)


def read_rule_file(name: str) -> bytes:
    try:
        return Path(name).read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot read the rule set {name}: {error.strerror}; "
            f"name a TOML file, or {' or '.join(SHIPPED)}"
        ) from None


def command_line_actor() -> "Actor":
    from wayside_aggregator.store.audit import Actor

    try:
        account = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        account = f"uid {os.getuid()}"
    return Actor(f"{account} (command line)", utc_now())
