"""Scores trending against the truth of untidy simulated trains, and of a tidier corridor.

`python -m tests.benchmarks.trend_scores` prints the tables of docs/how-to/trending.md
and draws its curve.
"""

from dataclasses import dataclass, replace
from pathlib import Path

from tests.support import untidy_trains
from wayside_aggregator.analysis.bearings import find_trends
from wayside_shared.rules import check_axle, read_rule_set, shipped_rule_set
from wayside_sim.datasets.passes import Plan, corridor

PLAN = Plan(sites=14, cars=40, days=4, runaways=3, impact_every=0)
SEEDS = range(200, 230)
RISES_F = (9, 12, 15, 18, 24, 30, 40)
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


def untidy_score(nuisances):
    """Of 60 trains: 384,000 readings and 240 runaways."""
    simulated = untidy_trains.traffic(nuisances, SEEDS[0], trains=60)
    return untidy_trains.score(simulated, [trend.alarm for trend in find_trends(simulated.passes)])


def _row(label, found):
    print(
        f"| {label} | {100 * found.early_share:.1f} % of {found.runaways:,} "
        f"| {100 * found.grave_share:.1f} % "
        f"| {found.false_per_10_000:.2f} | {found.healthy_readings:,} |"
    )


def _draw(scores):
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "wayside"})
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    points = [(found.false_per_10_000, 100 * found.early_share) for found in scores]
    grave = [(found.false_per_10_000, 100 * found.grave_share) for found in scores]
    axes.plot(*zip(*points, strict=True), "o-", color="#0072b2", label="At any severity")
    axes.plot(*zip(*grave, strict=True), "s--", color="#d55e00", label="At inspect or stop")
    axes.legend(loc="lower right")
    for rise_f, point in zip(RISES_F, points, strict=True):
        axes.annotate(f"{rise_f} °F", point, (-5, 4), textcoords="offset points", ha="right")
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
    toml = f"[bearing_trend]\ninspect_f = {rise_f}\nnoise_factor = {4.25 * rise_f / 15}"
    return read_rule_set(toml.encode(), "sweep")


def main():
    for nuisances in (*zip(untidy_trains.NUISANCES), untidy_trains.NUISANCES):
        print(f"| {', '.join(nuisances)} | {untidy_score(nuisances)} |")
    usual = corridors()
    scores = [score(usual, _rules(rise_f)) for rise_f in RISES_F]
    for rise_f, found in zip(RISES_F, scores, strict=True):
        _row(f"{rise_f} °F", found)
    _draw(scores)
    for changes in (
        {"runaway_mi": (40, 150)},
        {"runaway_mi": (20, 40)},
        {"runaway_mi": (10, 20)},
        {"spacing_mi": 10, "sites": 20},
        {"noise_f": 6},
        {"noise_f": 10},
        {"long_tails": True},
        {"cars": 4, "runaways": 0.4, "days": 30},
    ):
        _row(changes, score(corridors(SEEDS[:10], **changes)))


if __name__ == "__main__":
    main()
