"""The life model as a settings file, in and out."""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from wayside_aggregator.analysis.wheels.life import LifeModel, finite_element_settings, life_model
from wayside_aggregator.features.wheels.life.options import FINITE_ELEMENTS
from wayside_aggregator.files.sources import load
from wayside_aggregator.files.tables import Source, Upload
from wayside_shared.settings import parse_toml


def read_model(source: Source | None) -> LifeModel:
    """The shipped model, with what a file changes in it, or else the shipped FINITE_ELEMENTS."""
    if source is None:
        return life_model()
    if source == Path(FINITE_ELEMENTS) and not Path(FINITE_ELEMENTS).is_file():
        source = Upload(FINITE_ELEMENTS, finite_element_settings().encode())
    file = load(source)
    return life_model(parse_toml(file.data, file.name), file.name)


def model_settings(model: LifeModel, origin: str) -> str:
    """A settings file with all in which `model` differs from the shipped one."""
    shipped, lines = _tables(life_model()), [f"# {origin}"]
    for name, table in _tables(model).items():
        before = shipped.get(name, {})
        changed = {key: value for key, value in table.items() if value != before.get(key)}
        if changed:
            lines += ["", f"[{name}]", *map(_setting, changed, changed.values())]
    return "\n".join(lines) + "\n"


def _tables(model: LifeModel) -> Mapping[str, Mapping[str, Any]]:
    tables = {
        "contact": asdict(model.contact),
        "loads": asdict(model.loads) | {"wheel_scatter": model.load_scatter},
        "initiation": asdict(model.initiation),
        "propagation": asdict(model.propagation),
    }
    if rim := model.rim:
        tables["rim"] = {"scale": rim.scale}
        tables |= {"rim.initiation": asdict(rim.initiation), "rim.growth": asdict(rim.growth)}
    for name, car in model.car_types.items():
        keys = {"km_per_day": car.km_per_day, "load_factor": car.load_factor}
        quoted = json.dumps(name, ensure_ascii=False)
        tables[f"car_types.{quoted}"] = keys | (asdict(car.loads) if car.loads else {})
    return tables


def _setting(key: str, value: float | tuple[Any, ...]) -> str:
    line = f"{key} = {_toml(value)}"
    return textwrap.fill(line, 100, subsequent_indent="    ", break_on_hyphens=False)


def _toml(value: float | tuple[Any, ...]) -> str:
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, tuple) else f"{value:.6g}"
