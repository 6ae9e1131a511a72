"""Trending, scored against the truth of untidy simulated trains and of a tidier corridor.

`python -m tests.benchmarks.bench_trend_accuracy` redraws the manual's curve of the trade-off.
"""

from dataclasses import dataclass, replace
from pathlib import Path

from tests.benchmarks.harness import Figure
from tests.support import untidy_trains
from wayside_aggregator.analysis.bearings import find_trends
from wayside_shared.rules import check_axle, read_rule_set, shipped_rule_set
from wayside_sim.datasets.passes import Plan, corridor

PLAN = Plan(sites=14, cars=40, days=4, runaways=3, impact_every=0)
SEEDS = range(200, 230)
RISES_F = (9, 12, 15, 18, 24, 30, 40)
DEFAULT_RISE_F = 15
CORRIDORS = {
    "Runaways over 40 to 150 miles": {"runaway_mi": (40, 150)},
    "Runaways over 20 to 40 miles": {"runaway_mi": (20, 40)},
    "Runaways over 10 to 20 miles": {"runaway_mi": (10, 20)},
    "Sites 10 miles apart": {"spacing_mi": 10, "sites": 20},
    "Noise of 6 °F": {"noise_f": 6},
    "Noise of 10 °F": {"noise_f": 10},
    "Long-tailed noise": {"long_tails": True},
    "Trains of four cars": {"cars": 4, "runaways": 0.4, "days": 30},
}
CURVE = Path(__file__).parents[2] / "docs/images/trending-trade-off.svg"


@dataclass(frozen=True)
class Score:
    runaways: int
    early: int
    early_and_grave: int
    healthy_readings: int
    false_alarms: int

    @property
    def early_share(self):
        return self.early / self.runaways

    @property
    def grave_share(self):
        return self.early_and_grave / self.runaways

    @property
    def false_per_10_000(self):
        return 1e4 * self.false_alarms / self.healthy_readings


def score(corridors, rules=None):
    """Early is an alarm for a rise at a site before the first at which a fixed limit trips.

    Runaways that no fixed limit would catch on the corridor are left out. Every other bearing
    reading is healthy, those of the bearings that always run warm included.
    """
    return score_trends((each, find_trends(each.passes, rules)) for each in corridors)


def score_trends(pairs):
    """The same, for pairs of a corridor and the trends that were found on it."""
    return Score(*map(sum, zip(*(_score(*pair) for pair in pairs), strict=True)))


def _score(simulated, found):
    trends = {
        (t.alarm.pass_id, t.alarm.train_axle, t.alarm.rail): t.evidence
        for t in found
        if t.alarm.rule == "bearing_trend"
    }
    rising = {reading for reading, found in trends.items() if found.pattern == "rise"}
    grave = {reading for reading, found in trends.items() if found.severity != "watch"}
    passes = {passing.id: passing for passing in simulated.passes}
    caught = early = early_and_grave = 0
    sick = set()
    for runaway in simulated.runaways:
        readings = [(id_, runaway.train_axle, runaway.rail) for id_ in runaway.pass_ids]
        sick.update(readings)
        trips = [_trips_fixed_limit(passes[id_], runaway) for id_ in runaway.pass_ids]
        if any(trips):
            caught += 1
            flagged = rising.intersection(readings[: trips.index(True)])
            early += bool(flagged)
            early_and_grave += bool(flagged & grave)
    bearings = sum(2 * len(passing.train_axle) for passing in simulated.passes)
    return caught, early, early_and_grave, bearings - len(sick), len(grave - sick)


def _trips_fixed_limit(passing, runaway):
    axle = next(a for a in passing.axles() if a.train_axle == runaway.train_axle)
    return any(
        finding.rule.startswith("bearing_") and finding.rail == runaway.rail
        for finding in check_axle(axle, passing, shipped_rule_set())
    )


def corridors(seeds=SEEDS, **changes):
    return [corridor(replace(PLAN, **changes), seed) for seed in seeds]


def run():
    yield from _untidy("All nuisances", untidy_trains.NUISANCES, least_early=93, most_false=2.5)
    for nuisance in untidy_trains.NUISANCES:
        yield from _untidy(f"Only `{nuisance}`", [nuisance])
    for rise_f, found in zip(RISES_F, _by_limit(), strict=True):
        targets = (90, 1) if rise_f == DEFAULT_RISE_F else ()
        yield from _tidy(f"A limit of {rise_f} °F", found, *targets)
    for what, changes in CORRIDORS.items():
        yield from _tidy(what, score(corridors(SEEDS[:10], **changes)), most_false=1)


def _untidy(what, nuisances, least_early=None, most_false=None):
    """Of 60 trains: 384,000 readings and 240 runaways."""
    simulated = untidy_trains.traffic(nuisances, SEEDS[0], trains=60)
    found = untidy_trains.score(simulated, [each.alarm for each in find_trends(simulated.passes)])
    yield Figure(f"{what}: runaways flagged early", 100 * found.early, "%", at_least=least_early)
    yield Figure(f"{what}: false inspect or stop", found.false_grave, "per 10,000", at_most=1)
    yield Figure(f"{what}: false at any severity", found.false_any, "per 10,000", most_false)
    if "brake" in nuisances:
        yield Figure(f"{what}: dragging brakes named", 100 * found.brakes_named, "%")
        yield Figure(f"{what}: runaways called brakes", found.runaways_called_brakes, "runaways")


def _tidy(what, found, least_early=None, most_false=None):
    early = f"{what}: of {found.runaways:,} runaways, flagged early"
    yield Figure(early, 100 * found.early_share, "%", at_least=least_early)
    yield Figure("Those at inspect or stop", 100 * found.grave_share, "%")
    false = f"False inspect or stop, in {found.healthy_readings:,} readings"
    yield Figure(false, found.false_per_10_000, "per 10,000", at_most=most_false)


def _by_limit():
    usual = corridors()
    return [score(usual, _rules(rise_f)) for rise_f in RISES_F]


def _draw(scores):
    import matplotlib.figure

    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "wayside"})
    figure = matplotlib.figure.Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    points = [(found.false_per_10_000, 100 * found.early_share) for found in scores]
    grave = [(found.false_per_10_000, 100 * found.grave_share) for found in scores]
    axes.plot(*zip(*points, strict=True), "o-", color="#0072b2", label="At any severity")
    axes.plot(*zip(*grave, strict=True), "s--", color="#d55e00", label="At inspect or stop")
    axes.legend(loc="lower right")
    for rise_f, point in zip(RISES_F, points, strict=True):
        axes.annotate(f"{rise_f} °F", point, (5, -11), textcoords="offset points")
    axes.margins(0.08)
    axes.axhline(90, color="grey", linestyle=":")
    axes.axvline(1, color="grey", linestyle=":")
    axes.set(
        title="Simulated corridor: the trade-off as the limit on a rise varies",
        xlabel="False inspect or stop per 10,000 healthy readings",
        ylabel="Runaways flagged a detector early (%)",
        xlim=(0, None),
    )
    figure.savefig(CURVE, metadata={"Date": None, "Creator": None, "Type": None})


def _rules(rise_f):
    """The noise factor moves in step with the limit, and both pass through their defaults."""
    toml = f"[bearing_trend]\ninspect_f = {rise_f}\nnoise_factor = {4.25 * rise_f / DEFAULT_RISE_F}"
    return read_rule_set(toml.encode(), "sweep")


if __name__ == "__main__":
    _draw(_by_limit())
