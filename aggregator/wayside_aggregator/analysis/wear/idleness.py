"""Parts that stand idle. A standing car passes no detector, so a long gap may hold no wear."""

from dataclasses import dataclass, replace

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.wear.course import Course
from wayside_aggregator.analysis.wear.fits import ratio

_LONG_GAP_MEDIANS = 3.0
_LEAST_RUNNING = 0.05
_SAMPLE = 100_000


def time_unseen(at: Floats, bounds: Ints) -> Floats:
    """For each reading, a running total of the long gaps, each less two usual ones."""
    gaps = np.empty(len(at))
    np.subtract(at[1:], at[:-1], out=gaps[1:])
    gaps[bounds[bounds < len(at)]] = 0
    some = gaps[:: len(gaps) // _SAMPLE + 1]
    usual = np.median(some[some > 0]) if some.any() else 0.0
    # In place, as a large fleet's arrays cost more to allocate than to fill.
    long = gaps > _LONG_GAP_MEDIANS * usual
    gaps -= 2 * usual
    gaps *= long
    return np.cumsum(gaps, out=gaps)


@dataclass(frozen=True, slots=True, kw_only=True)
class Idleness:
    """Parts stood for the share `stood` of the time that they were unseen.

    The fleet is unseen for the share `mean` of its time. Over a time h, one part's share has the
    variance `habit` + `luck` / h: some are always used less, and any may happen to stand.
    """

    stood: float = 0.0
    mean: float = 0.0
    habit: float = 0.0
    luck: float = 0.0

    @classmethod
    def of(cls, at: Floats, unseen: Floats, bounds: Ints) -> "Idleness":
        """How often these lives were unseen. Whether they then stood is for their wear to show."""
        first, last = bounds[:-1], bounds[1:] - 1
        span, lost = at[last] - at[first], unseen[last] - unseen[first]
        mean = lost.sum() / span.sum()
        excess = np.diff(unseen) - mean * np.diff(at)
        excess[last[:-1]] = 0
        luck = np.sum(excess**2) / span.sum()
        habit = np.sum((lost - mean * span) ** 2 - luck * span) / np.sum(span**2)
        return cls(mean=float(mean), habit=max(0.0, float(habit)), luck=float(luck))

    @property
    def wait(self) -> float:
        """How long a part has been standing, on average, when a history ends.

        Its last reading comes before that, so it makes a life seem to have stood less than it has.
        """
        return self.stood * self.luck / 2

    def added_to(self, course: Course) -> Course:
        """The course of a forecast, which cannot know when the part will stand."""
        lost = self.stood / max(1 - self.stood * self.mean, _LEAST_RUNNING)
        return replace(course, idle_drift=self.luck * lost**2, idle_share=self.mean * lost)

    def running_clock(self, clock: Floats, at: Floats, unseen: Floats) -> Floats:
        """A clock that stops while the part stands. Only differences within a life count."""
        if not self.stood:
            return clock
        running = np.maximum(1 - self.stood * ratio(np.diff(unseen), np.diff(at)).clip(0, 1), 0)
        return np.append(0, np.cumsum(np.diff(clock) * running))

    def outlook(self, span: Floats, unseen: Floats) -> tuple[Floats, Floats]:
        """The share of time that parts will run, and its variance, from their lives so far."""
        own = ratio(self.habit * span, self.habit * span + self.luck)
        share = self.mean + own * (ratio(unseen, span) - self.mean)
        return np.maximum(1 - self.stood * share, _LEAST_RUNNING), self.stood**2 * (
            1 - own
        ) * self.habit
