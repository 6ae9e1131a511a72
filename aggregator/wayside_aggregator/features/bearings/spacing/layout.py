"""What the spacing study is made on: one line, or a network."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from wayside_aggregator.analysis.bearings import (
    BearingReadings,
    Network,
    SpacingStudy,
    spacing_study,
)
from wayside_aggregator.analysis.bearings.coverage import Coverage, coverage, new_sites
from wayside_aggregator.analysis.bearings.runs import runs
from wayside_aggregator.analysis.bearings.scans import scans_of
from wayside_aggregator.analysis.bearings.sifting import Sifted, combined, sifted
from wayside_aggregator.features.bearings.spacing import report as reports
from wayside_aggregator.features.bearings.spacing.network_report import (
    coverage_report,
    new_sites_report,
)
from wayside_aggregator.kit.report import Report
from wayside_shared.errors import InputError
from wayside_shared.passes import Pass
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.rules import RuleSet
from wayside_shared.units import Unit


@dataclass(frozen=True, slots=True)
class Layout:
    """Readings, and on a network the `coverage` of the detectors that took them.

    Where they were `sifted`, the readings are only those of the bearings that alert.
    """

    readings: BearingReadings
    sifted: Sifted | None = None
    network: Network | None = None
    coverage: Coverage | None = None

    @classmethod
    def of(cls, found: Sifted, network: Network, silent: Collection[str] = ()) -> "Layout":
        """`silent` are the sites whose boxes are off the air."""
        if network.is_one_line:
            return cls(found.kept, found)
        return cls(found.kept, found, network, coverage(found.traffic, network, silent))

    def study(
        self,
        spacings_km: Iterable[float],
        rules: RuleSet,
        defective: int | None = None,
        extrapolate_km: float = 0.0,
    ) -> SpacingStudy:
        study = spacing_study(
            self.readings,
            spacings_km,
            rules=rules,
            defective=defective,
            extrapolate_km=extrapolate_km,
        )
        return self.sifted.of_all(study) if self.sifted else study

    def track_km(self, study: SpacingStudy) -> float:
        if self.coverage is None:
            return study.detectors_km[-1] - study.detectors_km[0]
        return sum(stretch.length_km for stretch in self.coverage.stretches)

    def reports(
        self,
        study: SpacingStudy,
        rules: RuleSet,
        units: tuple[Unit, Unit],
        add: int,
        existing_km: Sequence[float] | None = None,
        allowed_km: Sequence[float] | None = None,
    ) -> list[Report]:
        """The study, then its gaps and `add` new detectors. `units` are of distance and of rise."""
        distance, names = units[0], self.readings.names
        if self.network is None or self.coverage is None:
            placed = None
            if add:
                placed = reports.placement_for(study, add, distance, existing_km, allowed_km)
            first = reports.study_report(study, rules, *units, names=names, placement=placed)
            return [first, *([reports.placement_report(placed, distance)] if placed else [])]
        parts = [
            reports.study_report(study, rules, *units, names=names, on_network=True),
            coverage_report(self.coverage, distance),
        ]
        if existing_km or allowed_km:
            posts_km = _posts_of_one_line(self.network, self.coverage)
            placed = reports.placement_for(
                study, add, distance, existing_km or posts_km, allowed_km
            )
            parts.append(reports.placement_report(placed, distance))
        elif add:
            share = study.alerting_bearings / max(study.base, 1)
            added = new_sites(self.coverage.stretches, self.network, study.longest_km, add, share)
            parts.append(new_sites_report(added, distance))
        return parts


def _posts_of_one_line(network: Network, found: Coverage) -> list[float]:
    places = [place for site, place in network.places.items() if site not in found.absent]
    if network.links or len({place.line for place in places}) != 1:
        raise InputError(
            "--existing and --allowed take the mileposts of one line; study its passes alone"
        )
    return [place.km_post for place in places if place.km_post is not None]


def layout_of(
    passes: Iterable[Pass], network: Network, rules: RuleSet, extrapolate_km: float
) -> Layout:
    scans = scans_of((p for p in passes if BEARING_RISE.key in p.readings), network)
    found = sifted(runs(scans, rules.trends.trip_hours), rules, extrapolate_km)
    return Layout.of(combined([found] if found else []), scans[0].network)
