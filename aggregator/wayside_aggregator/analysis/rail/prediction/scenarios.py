"""What if: changes to the inputs or to the amount of traffic."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from wayside_aggregator.analysis.rail.prediction.inputs import INPUTS, KEYS
from wayside_aggregator.analysis.rail.prediction.mixture import Mixture
from wayside_aggregator.analysis.rail.prediction.propagation import with_typical
from wayside_aggregator.analysis.rail.prediction.traffic import Traffic
from wayside_shared.errors import InputError, suggestion
from wayside_shared.units import NO_UNIT

_WHEELS = "wheels"
_CHANGE = re.compile(r"\s*(\w+)\s*=\s*([+-]?)(\d{1,9}\.?\d*|\.\d+)\s*(%?)\s*")
_UNITS = {
    each.key_in(unit): (each.key, unit) for each in INPUTS for unit in each.dimension.units
} | {_WHEELS: (_WHEELS, NO_UNIT)}
_WITHOUT_UNITS = {each.name: (each.key, NO_UNIT) for each in INPUTS}
_POSSIBLE = {each.key: each.possible for each in INPUTS}


@dataclass(frozen=True, slots=True)
class Change:
    """An input, or "wheels", becomes factor · x + shift."""

    key: str
    factor: float = 1.0
    shift: float = 0.0


@dataclass(frozen=True, slots=True)
class Scenario:
    name: str
    changes: tuple[Change, ...]

    @classmethod
    def parse(cls, text: str, name: str = "") -> "Scenario":
        """From a `text` such as "friction=0.2, hardness_hb=+60, axle_load=+10%, wheels=-9%".

        Without a `name`, it is called by that text.
        """
        return cls(name or text, tuple(map(_change, text.split(","))))

    def applied(
        self, traffic: Traffic, shared: Mapping[str, Mixture]
    ) -> tuple[Traffic, dict[str, Mixture]]:
        """The `traffic` and the `shared` inputs, once changed."""
        mixtures = with_typical(shared)
        wheels, values, sds = traffic.wheels_per_year, traffic.values.copy(), traffic.sds.copy()
        for change in self.changes:
            if change.key == _WHEELS:
                wheels = wheels * change.factor
                continue
            place = KEYS.index(change.key)
            values[:, place] = values[:, place] * change.factor + change.shift
            sds[:, place] *= change.factor
            mixtures[change.key] = mixtures[change.key].changed(change.factor, change.shift)
        return replace(traffic, wheels_per_year=wheels, values=values, sds=sds), mixtures


USUAL_SCENARIOS = (
    Scenario("Lubrication (friction -40 %)", (Change("friction", 0.6),)),
    Scenario("Harder steel (+70 HB)", (Change("hardness_hb", shift=70),)),
    Scenario("Heavier axles (+10 %)", (Change("axle_load_kn", 1.1),)),
)


def _change(text: str) -> Change:
    if not (match := _CHANGE.fullmatch(text)):
        raise InputError(
            f"{text.strip()!r} is no change; write one like friction=0.2, hardness_hb=+60 "
            "or axle_load=+10%"
        )
    name, sign, digits, percent = match.groups()
    known = _UNITS | _WITHOUT_UNITS if percent else _UNITS
    if name not in known:
        raise InputError(f"{text.strip()}: no input is called {name!r}; {suggestion(name, known)}")
    (key, unit), number = known[name], float(sign + digits)
    if percent:
        if not sign or number <= -100:
            raise InputError(f"{text.strip()}: a share needs its + or -, and must be over -100%")
        return Change(key, 1 + number / 100)
    if key == _WHEELS:
        raise InputError(f"{text.strip()}: change the wheels by a share, such as wheels=+10%")
    if sign:
        return Change(key, shift=unit.to_metric(number))
    if not _POSSIBLE[key][0] <= unit.to_metric(number) <= _POSSIBLE[key][1]:
        raise InputError(f"{text.strip()}: that is not a possible {key}")
    return Change(key, 0.0, unit.to_metric(number))
