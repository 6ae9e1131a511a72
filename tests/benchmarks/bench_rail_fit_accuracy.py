"""The two shipped meta-models of rail wear, fitted afresh, against what they are fitted to."""

from tests.benchmarks.harness import Figure
from wayside_aggregator.analysis.rail.prediction import fit_default_model
from wayside_aggregator.features.rail.prediction.report import fit_report


def run():
    for name, physics in (("illustrative", False), ("default", True)):
        fit = fit_report(fit_default_model(physics=physics)).document
        what = f"The {name} model's median error"
        yield Figure(what, 100 * fit["cross_validation"]["relative"], "%")
        for surface in fit["surfaces"]:
            low_m, high_m = surface["ranges"]["radius_m"]
            where = f"{surface['wheel']} wheels, from {low_m:,.0f} to {high_m:,.0f} m"
            yield Figure(
                f"The same, for {where}", 100 * surface["cross_validation"]["relative"], "%"
            )
