"""The mean and quantiles. `statistics` loads `decimal` and `fractions`, which cost a box 0.5 MB."""

from collections.abc import Collection, Iterable
from math import fsum


def mean(values: Collection[float]) -> float:
    return fsum(values) / len(values)


def median(values: Iterable[float]) -> float:
    return quartiles(values)[1]


def quartiles(values: Iterable[float]) -> tuple[float, float, float]:
    """Interpolated between the least value and the greatest. There must be at least one."""
    ordered = sorted(values)

    def quartile(number: int) -> float:
        below, quarters = divmod(number * (len(ordered) - 1), 4)
        if not quarters:
            return ordered[below]
        return (ordered[below] * (4 - quarters) + ordered[below + 1] * quarters) / 4

    return quartile(1), quartile(2), quartile(3)
