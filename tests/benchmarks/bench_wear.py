"""Fleet wear: speed beside statsmodels' robust regression, and accuracy on simulated fleets."""

from dataclasses import replace

import numpy as np

from tests.benchmarks.harness import Figure, growth, in_fresh_process, reference_data, timed
from tests.support.untidy_wear import KINDS, REAL_SETS, real_outcomes, summed_up, untidy_fleet
from wayside_aggregator.analysis.wear import WearSettings, forecast_wear
from wayside_sim.datasets.wear import Design, simulate

LONG = Design(readings=100, days_apart=2, junk_share=0.1, abnormal_share=0.02, renewed_share=0.05)
_SHORT = Design(components=20_000)
_SEEDS = range(101, 106)
"""The model was not developed on these."""

_MOST_GIVEN_UP = dict(zip(KINDS, (15, 25, 20, 42, 15, 15, 25, 20, 42, 60), strict=True))


def run():
    yield from _real()
    yield from _untidy()
    yield from _speed()
    for method in ("robust", "paper"):
        yield from _accuracy(method)
    yield from _beyond_the_paper()


def _real():
    folder = reference_data()
    for model in ("auto", "line") if folder else ():
        sets = {name: real_outcomes(folder, name, model=model) for name in REAL_SETS}
        for name, outcomes in sets.items():
            yield from _scores(f"{name}, {model}", outcomes)
        targets = ({"at_most": 7.8}, {"at_most": 15}, {"at_most": 40}) * (model == "auto")
        yield from _scores(f"Real sets, {model}", np.concatenate(list(sets.values())), *targets)


def _untidy():
    for kind in KINDS:
        fleets = [untidy_fleet(kind, seed) for seed in _SEEDS]
        late = {"at_most": 12} if kind == "all" else {"at_least": 2, "at_most": 9}
        for model in ("auto", "line"):
            outcomes = np.concatenate(
                [each.outcomes(each.forecast(model=model)) for each in fleets]
            )
            targets = (late, {}, {"at_most": _MOST_GIVEN_UP[kind]}) * (model == "auto")
            yield from _scores(f"{kind}, {model}", outcomes, *targets)


def _scores(label, outcomes, *targets):
    names = ("late at 5 % risk", "median error", "life given up")
    for name, share, target in zip(names, summed_up(outcomes), targets or [{}] * 3, strict=True):
        yield Figure(f"{label}: {name}", 100 * float(share), "%", **target)


def _speed():
    small_s, _ = in_fresh_process(_cpu_seconds, 10_000)
    large_s, peak_mb = in_fresh_process(_cpu_seconds, 100_000)
    ours_us, peer_us = large_s * 10, _peer_cpu_us()
    what = "100,000 components of 100 readings, filter and forecast"
    yield Figure(what, ours_us, "µs each", peer="statsmodels RLM", peer_value=peer_us)
    yield Figure("Speed against statsmodels RLM", peer_us / ours_us, "×", at_least=20)
    yield Figure("Peak memory, with the simulator's", peak_mb, "MB", at_most=2000)
    yield growth("Fleet wear", small_s, large_s)
    yield Figure("The same, in CPU time", large_s, "s", at_most=15)
    bent_s, peak_mb = in_fresh_process(_cpu_seconds, 100_000, True)
    yield Figure("The same with wear that speeds up, in CPU time", bent_s, "s", at_most=15)
    yield Figure("The same with wear that speeds up, peak memory", peak_mb, "MB", at_most=2000)


def _cpu_seconds(components, bent=False):
    fleet = simulate(replace(LONG, components=components))
    if bent:
        worn = fleet.design.new - fleet.truth
        fleet.value[:] += ~fleet.junk * (worn - 12 * np.expm1(worn / 18))
    histories, fleet = fleet.histories(), None
    return timed(forecast_wear, histories, WearSettings(limit=10)).cpu_seconds


def _peer_cpu_us():
    """Its time is proportional to the fleet, so 300 components stand for all."""
    from statsmodels.robust.robust_linear_model import RLM

    fleet = simulate(replace(LONG, components=300))

    def fit_all():
        for day, value in zip(fleet.day, fleet.value, strict=True):
            RLM(value, np.vander(day, 2)).fit()

    return timed(fit_all, repeats=2).cpu_seconds / 300 * 1e6


def _forecast(design, **settings):
    simulated = simulate(design, seed=7)
    return simulated, forecast_wear(simulated.histories(), WearSettings(limit=10, **settings))


def _share(what, flags, **target):
    return Figure(what, 100 * float(np.mean(flags)), "%", **target)


def _accuracy(method):
    simulated, fleet = _forecast(
        replace(_SHORT, junk_share=0.15, abnormal_share=0.02), method=method
    )
    rejected, abnormal = ~fleet.kept.reshape(simulated.day.shape), simulated.pace != 0
    early = simulated.crossing_day(10) < fleet.due_at_risk
    for what, flags, target in (
        ("gross errors rejected", rejected[simulated.gross], {"at_least": 95}),
        ("good readings rejected", rejected[~simulated.junk], {"at_most": 0.1}),
        ("past the limit before the 5 % date", early, {"at_least": 2.5, "at_most": 7.5}),
        ("abnormal rates flagged", (fleet.pace == simulated.pace)[abnormal], {"at_least": 95}),
        ("normal rates flagged", fleet.pace[~abnormal] != 0, {"at_most": 0.2}),
    ):
        yield _share(f"{method}: {what}", flags, **(target if method == "robust" else {}))
    error = np.median(np.abs(fleet.due / simulated.crossing_day(10) - 1))
    yield Figure(f"{method}: median error of the due date", 100 * error, "%")


def _beyond_the_paper():
    simulated, fleet = _forecast(replace(_SHORT, junk_share=0.15, renewed_share=0.5))
    began, renewed = fleet.life_begins - fleet.bounds[:-1], simulated.renewed_at > 0
    yield _share("Renewals found", np.abs(began - simulated.renewed_at)[renewed] <= 2)
    yield _share("Renewals imagined", began[~renewed] > 0)
    for label, borrow in (("with the fleet", True), ("alone", False)):
        simulated, fleet = _forecast(replace(_SHORT, readings=3), borrow=borrow)
        near = np.abs(fleet.due / simulated.crossing_day(10) - 1) <= 0.25
        yield _share(f"Three readings, {label}: due date within 25 %", near)
