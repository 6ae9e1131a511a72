import random
import statistics

import pytest

from wayside_shared.averages import mean, median, quartiles


@pytest.mark.parametrize("count", [2, 3, 4, 5, 6, 7, 200])
def test_they_are_exactly_the_standard_librarys(count):
    draw = random.Random(count)
    values = [draw.gauss(20, 30) for _ in range(count)]
    assert mean(values) == statistics.fmean(values)
    assert median(values) == statistics.median(values)
    assert list(quartiles(values)) == statistics.quantiles(values, method="inclusive")


def test_one_value_is_its_own_median():
    assert median([3.5]) == 3.5
