"""Critical wheels: what each method catches on an unseen fleet, and SBAC beside k-prototypes."""

import numpy as np
import polars as pl
from kmodes.kprototypes import KPrototypes
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import adjusted_rand_score

from tests.benchmarks.harness import Figure, reference_data
from wayside_aggregator.analysis.wheels.critical import (
    Nominal,
    Search,
    features_of,
    find_critical_wheels,
    match,
    sbac,
)
from wayside_aggregator.features.wheels.critical.inputs import features_in, fleet_of
from wayside_sim.datasets import fleet

PAIRS_OF_SEEDS = (11, 12), (13, 14), (15, 16)
CLEVELAND_NOMINAL = [1, 2, 5, 6, 8, 10, 12]


def run():
    scores = pl.DataFrame([row for seeds in PAIRS_OF_SEEDS for row in _scores(*seeds)])
    for mean in scores.group_by("method", maintain_order=True).mean().iter_rows(named=True):
        method = mean.pop("method")
        for what, value in mean.items():
            if value is not None:
                targets = _TARGETS.get(what, {}) if method == "default" else {}
                unit = "" if what == "combinations" else "%"
                yield Figure(f"{method}: {what}", value, unit, **targets)
    if data := reference_data():
        yield from _cleveland(data / "mixed" / "cleveland.csv")


_TARGETS = {
    "unseen fleet covered": {"at_most": 2},
    "unseen planted failures caught": {"at_least": 90},
    "error of the estimate": {"at_most": 7},
}


def _scores(seed, unseen_seed):
    seen, unseen = fleet_of(fleet.example(seed)), fleet.simulate(unseen_seed)
    features = features_in(unseen.select(feature.name for feature in seen.features))
    failed, planted = unseen["failed"].to_numpy() == 1, unseen["planted"].is_not_null().to_numpy()

    def on_unseen(method, critical):
        return {
            "method": method,
            "unseen fleet covered": 100 * critical.mean(),
            "unseen failures caught": 100 * critical[failed].mean(),
            "unseen planted failures caught": 100 * critical[failed & planted].mean(),
        }

    for name, search in ("default", Search()), ("paper", Search(method="paper")):
        result = find_critical_wheels(seen.features, seen.failed, search)
        row = on_unseen(name, match(result.combinations, features).critical)
        estimate = 100 * result.validation.failures_caught
        yield row | {
            "combinations": len(result.combinations),
            "failures caught in sample": 100 * result.in_sample.failures_caught,
            "cross-validated estimate": estimate,
            "error of the estimate": abs(estimate - row["unseen failures caught"]),
        }
    nominal = [isinstance(feature, Nominal) for feature in features]
    model = HistGradientBoostingClassifier(
        categorical_features=nominal, learning_rate=0.05, l2_regularization=1, random_state=0
    )
    model.fit(np.column_stack([feature.values for feature in seen.features]), seen.failed)
    risk = model.predict_proba(np.column_stack([feature.values for feature in features]))[:, 1]
    yield on_unseen("gradient boosting", risk > np.quantile(risk, 0.98))


def _cleveland(path):
    """Two clusters, against the diagnosis. k-prototypes needs numbers scaled and none missing."""
    table = np.genfromtxt(path, delimiter=",", skip_header=1)
    cells, diseased = table[:, :-1], table[:, -1] > 0
    columns = {str(place): column for place, column in enumerate(cells.T)}
    tree = sbac(features_of(columns, nominal=[str(place) for place in CLEVELAND_NOMINAL]))
    ours = tree.labels(tree.cut_into(2))
    filled = np.where(np.isnan(cells), np.nanmedian(cells, axis=0), cells)
    scaled = (filled - filled.mean(axis=0)) / filled.std(axis=0)
    theirs = KPrototypes(2, random_state=0).fit_predict(scaled, categorical=CLEVELAND_NOMINAL)
    for what, unit, score in (
        (
            "agreement",
            "%",
            lambda labels: 100 * max(np.mean(labels == diseased), np.mean(labels != diseased)),
        ),
        ("adjusted Rand index", "", lambda labels: adjusted_rand_score(diseased, labels)),
    ):
        yield Figure(
            f"Cleveland, two clusters: {what}",
            score(ours),
            unit,
            peer="k-prototypes",
            peer_value=score(theirs),
        )
