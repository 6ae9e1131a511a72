"""A saved mapping: the flags that say how to read a file, as TOML under the flags' own names."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from wayside_aggregator.files.options import DateOrder, DecimalMark, ReadOptions
from wayside_shared.errors import InputError, suggestion
from wayside_shared.settings import parse_toml

_NAME = re.compile(r"\w[\w -]{0,59}")


class _Saved(
    msgspec.Struct, forbid_unknown_fields=True, rename={"columns": "column", "units": "unit"}
):
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: list[str] | str | None = None
    ignore: list[str] = []
    columns: dict[str, str] = {}
    units: dict[str, str] = {}
    where: dict[str, str] = {}


def with_mapping(options: ReadOptions, path: Path) -> ReadOptions:
    """`options`, and what a mapping says of all that they leave open."""
    try:
        saved = msgspec.convert(parse_toml(path.read_bytes(), str(path)), _Saved)
    except OSError as error:
        raise InputError(f"cannot read the mapping {path}: {error.strerror}") from None
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {error}".replace("`$.", "`")) from None
    # A flag such as --column impact_kn=Load gives a unit too, and that one must win.
    for flagged in options.columns:
        saved.units.pop(flagged.rpartition("_")[0], None)
    settings: dict[str, Any] = {}
    for name, value in msgspec.structs.asdict(saved).items():
        given = getattr(options, name)
        settings[name] = {**value, **given} if isinstance(value, dict) else given or value
    return replace(options, **settings)


def mapping_text(options: ReadOptions) -> str:
    """What `with_mapping` reads. Whether to skip bad rows is left to be decided each time."""
    lines = ["# How Wayside reads a file. Give it to any command with --mapping."]
    for field in msgspec.structs.fields(_Saved):
        if value := getattr(options, field.name):
            if isinstance(value, Mapping):
                pairs = (f"{_toml(key)} = {_toml(text)}" for key, text in value.items())
                lines += ["", f"[{field.encode_name}]", *pairs]
            else:
                lines.append(f"{field.encode_name} = {_toml(value)}")
    return "\n".join(lines) + "\n"


def _toml(value: str | Sequence[str]) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def mapping_names(centre: Path) -> list[str]:
    """Those that are saved in a centre's folder."""
    return sorted(path.stem for path in (centre / "mappings").glob("*.toml"))


def mapping_path(centre: Path, name: str) -> Path:
    """Where a centre keeps the mapping of this name."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name[:70]!r} cannot name a mapping: use up to 60 letters, digits and spaces"
        )
    return centre / "mappings" / f"{name}.toml"


def saved_mapping(centre: Path, name: str) -> Path:
    """As `mapping_path`, for one that must be there."""
    if name not in (names := mapping_names(centre)):
        hint = f"; {suggestion(name, names)}" if names else ""
        raise InputError(f"there is no mapping {name[:200]!r}{hint}")
    return mapping_path(centre, name)
