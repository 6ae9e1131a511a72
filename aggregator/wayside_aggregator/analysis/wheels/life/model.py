"""The life model's constants, and how settings make them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from importlib.resources import files
from typing import Any, TypeVar

from wayside_aggregator.analysis.wheels.life.computed import RimSurfaces, read_surfaces
from wayside_aggregator.analysis.wheels.life.contact import Contact
from wayside_aggregator.analysis.wheels.life.initiation import Initiation
from wayside_aggregator.analysis.wheels.life.propagation import Propagation
from wayside_aggregator.analysis.wheels.life.surface import (
    StressSurface,
    StressTable,
    fit_surface,
    half_space_table,
)
from wayside_aggregator.analysis.wheels.life.wheel import LoadSpectrum, Wheel
from wayside_shared.errors import InputError, suggestion
from wayside_shared.settings import Section, parse_toml
from wayside_shared.units import DISTANCE

Constants = TypeVar("Constants", Contact, Initiation, Propagation)

_ABOVE_ZERO = (1e-30, 1e30)
_RANGES = {
    "poissons_ratio": (0.0, 0.5),
    "rail_crown_radius_mm": (10.0, 1e4),
    "torsion_ratio": (0.5, 2.0),
    "exponent": (1.0, 30.0),
    "paris_exponent": (0.5, 10.0),
    "scatter": (0.0, 5.0),
    "critical_scatter": (0.0, 5.0),
    "threshold_load_kn": (0.0, 1e4),
    "thin_rim_excess": (0.0, 100.0),
    "diameter_exponent": (-10.0, 10.0),
    "depth_min_mm": (1.0, 100.0),
}


@dataclass(frozen=True, slots=True)
class CarType:
    """How far such a car runs, and how hard. Measured `loads` replace the calibrated factor."""

    km_per_day: float
    load_factor: float = 1.0
    loads: LoadSpectrum | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class LifeModel:
    """Every constant of a simulation. `life_model` makes one.

    Surfaces of the `rim`, from finite elements, take the place of eq. 20 and the half-space.
    """

    contact: Contact
    initiation: Initiation
    propagation: Propagation
    loads: LoadSpectrum
    load_scatter: float
    car_types: Mapping[str, CarType]
    surface: StressSurface | None = None
    rim: RimSurfaces | None = None

    def car_type(self, name: str) -> CarType:
        """A car type's daily distance and loads.

        Args:
            name: Its name in the settings, which may be given in lower case.
        """
        return self.car_types[self.spelling_of(name)]

    def spelling_of(self, name: str) -> str:
        """A car type as the settings spell it.

        Args:
            name: Its name, which may be given in lower case.
        """
        for spelling in (name, name.upper()):
            if spelling in self.car_types:
                return spelling
        raise InputError(
            f"car type {name!r} is unknown: {suggestion(name, self.car_types)}; "
            "or give its miles_per_day under [car_types] in a --model file"
        )

    def loads_on(self, car_type: str) -> tuple[LoadSpectrum, float]:
        """A car type's spectrum, and the factor on its levels.

        Args:
            car_type: A car type's name, as the model's settings have it.
        """
        car = self.car_type(car_type)
        return (car.loads, 1.0) if car.loads else (self.loads, car.load_factor)

    def is_calibrated(self, car_type: str) -> bool:
        """Whether anything is known of this car type's loads.

        Args:
            car_type: A car type's name, as the model's settings have it.
        """
        car = self.car_type(car_type)
        return car.loads is not None or car.load_factor != 1

    def cycles_per_day(self, wheel: Wheel) -> float:
        """How often a wheel turns in a day.

        Args:
            wheel: The wheel's car type, diameter and rim.
        """
        return self.car_type(wheel.car_type).km_per_day * wheel.cycles_per_km

    def with_loads(self, car_type: str, loads: LoadSpectrum) -> "LifeModel":
        """This model, with a measured spectrum for one car type.

        Args:
            car_type: A car type's name, as the model's settings have it.
            loads: Its spectrum of loads.
        """
        name = self.spelling_of(car_type)
        car = replace(self.car_types[name], loads=loads)
        return replace(self, car_types={**self.car_types, name: car})

    def with_distance(self, car_type: str, km_per_day: float) -> "LifeModel":
        """This model, with another daily distance for one car type, which may be a new one.

        Args:
            car_type: The car type's name.
            km_per_day: How far it runs in a day, in km.
        """
        name = car_type.upper() if car_type.upper() in self.car_types else car_type
        car = replace(self.car_types.get(name, CarType(km_per_day)), km_per_day=km_per_day)
        return replace(self, car_types={**self.car_types, name: car})

    def half_space_stresses(self) -> StressTable:
        steel = self.initiation
        depths = steel.depth_min_mm, steel.depth_max_mm
        return half_space_table(self.contact, steel.torsion_ratio, *depths)

    def stress_surface(self) -> StressSurface:
        """The user's own surface, or else one fitted to the elastic half-space."""
        return self.surface or fit_surface(self.half_space_stresses())


def default_settings() -> str:
    """The shipped settings file, which gives the source of each constant."""
    return files(__package__).joinpath("defaults.toml").read_text(encoding="utf-8")


def finite_element_settings() -> str:
    """The changes that make the shipped finite-element model, as a settings file."""
    return files(__package__).joinpath("finite_elements.toml").read_text(encoding="utf-8")


def life_model(changes: Mapping[str, Any] | None = None, source: str = "settings") -> LifeModel:
    """The shipped model, with any changes laid over it.

    Args:
        changes: Tables and keys as in `default_settings`. Each key ends in its unit.
        source: What to call the changes in an error, such as their file's name.
    """
    shipped = parse_toml(default_settings().encode(), "defaults.toml")
    settings = Section(_overlay(shipped, changes or {}), source)
    loads, cars = settings.section("loads"), settings.section("car_types")
    names = cars.keys()
    model = LifeModel(
        contact=_constants(Contact, settings.section("contact")),
        initiation=_constants(Initiation, settings.section("initiation")),
        propagation=_constants(Propagation, settings.section("propagation")),
        loads=_spectrum(loads),
        load_scatter=loads.number("wheel_scatter", low=0, high=1),
        car_types={name: _car_type(cars.section(name)) for name in names},
        rim=read_surfaces(settings.section("rim")) if "rim" in settings else None,
    )
    loads.finish()
    settings.finish()
    if not model.rim and model.propagation.depth_max_mm >= 2 * model.propagation.worst_depth_mm:
        cause = "must be under twice worst_depth_mm, where eq. 20 falls to zero"
        raise settings.error("propagation.depth_max_mm", cause)
    return model


def _overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _overlay(base[key], value) if both_tables else value
    return merged


def _constants(kind: type[Constants], section: Section) -> Constants:
    values: dict[str, float] = {}
    for field in fields(kind):
        low, high = _RANGES.get(field.name, _ABOVE_ZERO)
        if "_max_" in field.name:
            low = values[field.name.replace("_max_", "_min_")]
        values[field.name] = section.number(field.name, low=low, high=high)
    section.finish()
    return kind(**values)


def _spectrum(section: Section) -> LoadSpectrum:
    levels, shares = section.items("levels_kn"), section.items("shares")
    for key, values in (("levels_kn", levels), ("shares", shares)):
        if not values or not all(type(v) in (int, float) and 0 < v < 1e12 for v in values):
            raise section.error(key, "expected a list of numbers above zero")
    if len(levels) != len(shares):
        raise section.error("shares", f"expected one for each of the {len(levels)} levels_kn")
    return LoadSpectrum(tuple(map(float, levels)), tuple(share / sum(shares) for share in shares))


def _car_type(section: Section) -> CarType:
    miles = section.number("miles_per_day", None, low=0.01)
    km = section.number("km_per_day", None, low=0.01)
    load_factor = section.number("load_factor", 1.0, low=0.01, high=100)
    loads = _spectrum(section) if "levels_kn" in section else None
    section.finish()
    # The shipped distances are in miles, so one in kilometres is the user's and comes first.
    if km is None:
        if miles is None:
            raise section.error("miles_per_day", "this setting, or km_per_day, is required")
        km = DISTANCE.us.to_metric(miles)
    return CarType(km, load_factor, loads)
