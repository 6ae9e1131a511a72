"""The plan's settings. Their defaults are those of `wayside plan`, where it has any.

They stand apart from the job because the server reads them, and should not have to load scipy.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from wayside_shared.settings import Section

_MONEY = {"low": 0, "high": 1e15}
_COSTS = {"inspection_cost": 0.41, "repair_cost": 1500.0, "failure_cost": 20_000.0}
_MIN_RELIABILITY = 0.8333


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanSettings:
    """`car_type` and `diameter_in` stand in where no critical wheel has one."""

    inspection_cost: float
    repair_cost: float
    failure_cost: float
    annual_failure_cost: float | None
    budget: float | None
    wheels_per_day: float | None
    min_reliability: float
    min_days: int
    max_days: int
    detection: float
    defect_share: float | None
    prior_failures: float
    car_type: str | None
    diameter_in: float | None
    model: str | None


def read_settings(section: Section) -> PlanSettings:
    min_days = section.integer("min_days", 1, low=1, high=36_500)
    return PlanSettings(
        **{key: section.number(key, cost, **_MONEY) for key, cost in _COSTS.items()},
        annual_failure_cost=section.number("annual_failure_cost", None, **_MONEY),
        budget=section.number("budget", None, **_MONEY),
        wheels_per_day=section.number("wheels_per_day", None, low=0),
        min_reliability=section.number("min_reliability", _MIN_RELIABILITY, low=0, high=1),
        min_days=min_days,
        max_days=section.integer("max_days", 36_500, low=min_days, high=36_500),
        detection=section.number("detection", 1.0, low=0, high=1),
        defect_share=section.number("defect_share", None, low=0, high=1),
        prior_failures=section.number("prior_failures", 5.0, low=1e-6, high=1e9),
        car_type=section.text("car_type", None),
        diameter_in=section.number("diameter_in", None, low=10, high=80),
        model=section.text("model", None),
    )


def sources(settings: PlanSettings) -> Iterator[str]:
    """Sentences on what the plan rests on, and where each default comes from."""

    def told(key: str, source: str) -> str:
        cost: float = getattr(settings, key)
        return f"{cost:,.12g}" + f" ({source})" * (cost == _COSTS[key])

    implied = "the dollars that Table 11 of Stratman's 2007 dissertation implies"
    yield (
        f"An inspection costs {told('inspection_cost', implied)}, a new wheel "
        f"{told('repair_cost', 'a placeholder')} and a failure "
        f"{told('failure_cost', 'a placeholder')}."
    )
    whose = ", as in that dissertation" * (settings.min_reliability == _MIN_RELIABILITY)
    yield (
        f"Reliability is kept at {settings.min_reliability:g} or more{whose}. "
        "Set your own figures under [plan] in the server's --jobs file."
    )
