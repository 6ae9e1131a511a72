"""TOML settings, read with errors that name the file, the key and the cause."""

import codecs
import math
import tomllib
from collections.abc import Collection, Mapping
from typing import Any, TypeVar, overload

from wayside_shared.errors import InputError, nearest, suggestion
from wayside_shared.units import Dimension, Unit, with_suffix

T = TypeVar("T")


def parse_toml(data: bytes, source: str) -> dict[str, Any]:
    text = toml_text(data, source)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid TOML: {error}") from None


def toml_text(data: bytes, source: str) -> str:
    """Read TOML as any editor saves it: UTF-8 with or without a mark, UTF-16 or Windows-1252."""
    try:
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            text = data.decode("utf-16")
        elif b"\0" in data[:2]:
            text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
        else:
            text = _decode_bytewise(data)
    except ValueError as error:
        raise InputError(f"{source}: not valid TOML: {error}") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode_bytewise(data: bytes) -> str:
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252")


class Section:
    """One table of settings. Ask for each key, then call `finish` to refuse the rest.

    A getter returns its `default` where the key is absent. Without a default the key is required.
    """

    def __init__(self, values: Mapping[str, Any], source: str, path: str = "") -> None:
        self._values = values
        self._source = source
        self._path = path
        self._asked: set[str] = set()

    def __contains__(self, key: str) -> bool:
        self._asked.add(key)
        return key in self._values

    def keys(self) -> list[str]:
        return list(self._values)

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self._source}: {self._path}{key}: {cause}")

    @overload
    def text(self, key: str, *, choices: Collection[str] = ()) -> str: ...
    @overload
    def text(self, key: str, default: T, *, choices: Collection[str] = ()) -> str | T: ...
    def text(self, key: str, default: object = ..., *, choices: Collection[str] = ()) -> object:
        if key not in self:
            return self._absent(key, default)
        value = str(self._typed(key, (str, int), "text in quotes"))
        if choices and value not in choices:
            raise self.error(key, f"{value!r} is unknown; {suggestion(value, choices)}")
        return value

    @overload
    def number(self, key: str, *, low: float = ..., high: float = ...) -> float: ...
    @overload
    def number(self, key: str, default: T, *, low: float = ..., high: float = ...) -> float | T: ...
    def number(
        self, key: str, default: object = ..., *, low: float = -math.inf, high: float = math.inf
    ) -> object:
        if key not in self:
            return self._absent(key, default)
        return float(self._within(key, self._typed(key, (int, float), "a number"), low, high))

    @overload
    def integer(self, key: str, *, low: float = ..., high: float = ...) -> int: ...
    @overload
    def integer(self, key: str, default: T, *, low: float = ..., high: float = ...) -> int | T: ...
    def integer(
        self, key: str, default: object = ..., *, low: float = -math.inf, high: float = math.inf
    ) -> object:
        if key not in self:
            return self._absent(key, default)
        return self._within(key, self._typed(key, (int,), "a whole number"), low, high)

    def secret(self, key: str) -> str | None:
        """Text that no error may quote; None where the key is absent."""
        if key in self and not isinstance(self._values[key], str):
            raise self.error(key, "expected text in quotes")
        return self.text(key, None)

    def flag(self, key: str, default: bool) -> bool:
        return bool(self._typed(key, (bool,), "true or false")) if key in self else default

    def items(self, key: str) -> list[Any]:
        """A list; empty where the key is absent."""
        return list(self._typed(key, (list,), "a list in [brackets]")) if key in self else []

    def measure(self, name: str, dimension: Dimension) -> tuple[float, Unit] | None:
        """A setting such as `stop_f` or `stop_c`: its metric value, and the unit it came in."""
        keys = {with_suffix(name, unit): unit for unit in dimension.units}
        given = [key for key in keys if key in self]
        if len(given) > 1:
            raise self.error(given[0], f"{given[1]} is set too; keep one")
        if not given:
            return None
        return keys[given[0]].to_metric(self.number(given[0])), keys[given[0]]

    def metric(self, name: str, dimension: Dimension, default: T) -> float | T:
        """The metric value of a setting that may be written in either system."""
        found = self.measure(name, dimension)
        return found[0] if found else default

    def section(self, key: str) -> "Section":
        """A table within this one; empty where the key is absent."""
        values = self._typed(key, (dict,), "a [table]") if key in self else {}
        return Section(values, self._source, f"{self._path}{key}.")

    def sections(self, key: str) -> list["Section"]:
        """An array of tables."""
        tables = self._typed(key, (list,), f"[[{key}]] tables") if key in self else []
        if not all(isinstance(table, dict) for table in tables):
            raise self.error(key, f"expected [[{key}]] tables")
        path = f"{self._path}{key}"
        return [Section(t, self._source, f"{path}[{i}].") for i, t in enumerate(tables, 1)]

    def finish(self) -> None:
        for key in self._values:
            if key not in self._asked:
                raise self.error(key, f"unknown setting; {suggestion(key, self._asked)}")

    def _absent(self, key: str, default: object) -> object:
        if default is not ...:
            return default
        if near := nearest(key, self._values.keys() - self._asked, likeness=0.75):
            raise self.error(near, f"unknown setting; did you mean {key!r}?")
        raise self.error(key, "this setting is required")

    def _typed(self, key: str, types: tuple[type, ...], expected: str) -> Any:
        value = self._values[key]
        if type(value) not in types:
            raise self.error(key, f"expected {expected}, not {value!r}")
        return value

    def _within(self, key: str, value: float, low: float, high: float) -> float:
        if not abs(value) < 1e300:
            raise self.error(key, f"expected a finite number, not {value}")
        if value < low:
            raise self.error(key, f"must be at least {low:g}, not {value:g}")
        if value > high:
            raise self.error(key, f"must be at most {high:g}, not {value:g}")
        return value
