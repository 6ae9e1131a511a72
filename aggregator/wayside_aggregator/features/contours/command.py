"""`wayside profile`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wayside_aggregator.kit.cli.options import FILE, Number, rules_option
from wayside_aggregator.kit.cli.output import Output, output_options
from wayside_aggregator.kit.cli.reading import ProgressBar
from wayside_aggregator.kit.report import Report
from wayside_shared.contours import EUROPE, MEASURING_POINTS, MeasuringPoints, measure_wheel
from wayside_shared.errors import InputError
from wayside_shared.rules import RuleSet, shipped_rule_set

if TYPE_CHECKING:
    from wayside_aggregator.analysis.rail.contours.wear import Face
    from wayside_aggregator.files.contours import Contour
    from wayside_aggregator.files.sources import Source

_EUROPEAN_GAUGE_DEPTH_MM = 14.0


@click.command()
@click.argument("file", type=click.Path(allow_dash=True, path_type=Path))
@click.option(
    "--reference",
    type=FILE,
    help="The contour when new. A rail's wear needs it.",
)
@click.option(
    "--points",
    type=click.Choice(list(MEASURING_POINTS), case_sensitive=False),
    help="Whose measuring points.  [default: Europe's on a wheel, 5/8 in down on a rail]",
)
@rules_option("The rule set for a wheel's verdict")
@click.option("--datum-mm", type=Number(40, 110), help="From a wheel's back face to its datum.")
@click.option("--back-face-mm", type=Number(), help="The x of a wheel's back face in the file.")
@click.option("--gauge-depth-mm", type=Number(3, 40), help="From a rail's top to its gauge point.")
@click.option(
    "--gauge-face",
    type=click.Choice(["left", "right"]),
    help="A rail's gauge face; left has the lower x.  [default: the more worn]",
)
@click.option(
    "--contour-unit",
    type=click.Choice(["mm", "cm", "in", "m"]),
    help="The unit of a file that states none.  [default: by its size]",
)
@click.option(
    "--kind",
    type=click.Choice(["wheel", "rail"]),
    help="What the contour is of.  [default: as the file shows]",
)
@output_options
def profile_command(file: Path, reference: Path | None, output: Output, **flags: Any) -> None:
    """Measure a wheel or rail contour, or each one in a folder.

    FILE is MiniProf, SIMPACK or plain x-y, either way up and either way round.

    Example: wayside profile worn.ban --reference new.ban --report rail.html
    """
    from wayside_aggregator.analysis.rail.contours import GAUGE_DEPTH_MM
    from wayside_aggregator.files.contours import contour_files
    from wayside_aggregator.files.contours.reader import each_profile, passed_over

    points = MEASURING_POINTS.get(flags["points"], EUROPE)
    usual_depth_mm = _EUROPEAN_GAUGE_DEPTH_MM if flags["points"] == "europe" else GAUGE_DEPTH_MM
    gauge = _Gauge(
        _read_reference(reference, flags) if reference else None,
        replace(points, datum_mm=flags["datum_mm"] or points.datum_mm),
        flags["rules"] or shipped_rule_set(),
        flags["back_face_mm"],
        flags["gauge_depth_mm"] or usual_depth_mm,
        flags["gauge_face"],
    )
    if file.is_dir():
        skip = {path.resolve() for path in (reference, output.csv, output.page) if path}
        paths = [path for path in contour_files(file) if path.resolve() not in skip]
        output.present(_measure_several(file, paths, passed_over(file, skip), gauge, flags))
        return
    if len(profiles := each_profile(file)) > 1:
        output.present(_measure_several(file, profiles, [], gauge, flags))
        return
    contour = gauge.read(profiles[0], flags)
    if gauge.reference and gauge.reference.kind != contour.kind:
        raise InputError(f"{file} is a {contour.kind}, but {reference} is a {gauge.reference.kind}")
    output.present(gauge.measure(contour))


@dataclass(frozen=True, slots=True)
class _Gauge:
    """How to measure. The reference serves the contours of its own kind."""

    reference: "Contour | None"
    points: MeasuringPoints
    rules: RuleSet
    back_face_mm: float | None
    gauge_depth_mm: float
    gauge_face: "Face | None"

    def read(self, file: "Source", flags: dict[str, Any]) -> "Contour":
        """A piece that could be of either kind is of the reference's."""
        from wayside_aggregator.files.contours.reader import UnknownKindError, read_contour

        try:
            return read_contour(file, flags["contour_unit"], flags["kind"])
        except UnknownKindError:
            if self.reference is None:
                raise
            return read_contour(file, flags["contour_unit"], self.reference.kind)

    def measure(self, contour: "Contour") -> Report:
        from wayside_aggregator.analysis.rail.contours import measure_rail_head, measure_rail_wear
        from wayside_aggregator.features.contours.report import Origin, rail_report, wheel_report

        origin = Origin(contour.name, contour.format, contour.inferred_unit)
        new = self.reference if self.reference and self.reference.kind == contour.kind else None
        depth_mm = self.gauge_depth_mm
        if contour.kind == "wheel":
            wheel = contour.measured(measure_wheel, self.points, self.back_face_mm)
            new_wheel = new.measured(measure_wheel, self.points) if new else None
            return wheel_report(origin, wheel, self.points, self.rules, new_wheel)
        if new is None:
            return rail_report(origin, contour.measured(measure_rail_head, depth_mm), depth_mm)
        new.measured(measure_rail_head)  # So that a fault of the reference is told by its name.
        wear = contour.measured(
            measure_rail_wear, new.points_mm, gauge_depth_mm=depth_mm, gauge_face=self.gauge_face
        )
        return rail_report(origin, wear, depth_mm)


def _read_reference(path: Path, flags: dict[str, Any]) -> "Contour":
    """It is in `--contour-unit` too, unless its size rules that out."""
    from wayside_aggregator.files.contours import read_contour

    with suppress(InputError):
        return read_contour(path, flags["contour_unit"], flags["kind"])
    return read_contour(path, kind=flags["kind"])


def _measure_several(
    place: Path, files: "Sequence[Source]", unread: list[str], gauge: _Gauge, flags: dict[str, Any]
) -> Report:
    """Each profile of each of the `files` of a folder, or of one file that holds several."""
    from wayside_aggregator.features.contours.report import folder_report
    from wayside_aggregator.files.contours.reader import each_profile

    reports = []

    @contextmanager
    def or_unread() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            unread.append(str(error))

    with ProgressBar() as bar:
        for done, file in enumerate(files):
            bar.show("Measuring", done / len(files))
            with or_unread():
                for profile in each_profile(file):
                    with or_unread():
                        contour = gauge.read(profile, flags)
                        name = contour.name.removeprefix(f"{place}/")
                        reports.append(gauge.measure(replace(contour, name=name)))
    if not reports:
        none = ": no contour file" if place.is_dir() else f" holds {len(files)} profiles, and none"
        raise InputError("\n".join([f"{place}{none} was measured", *unread[:10]]))
    return folder_report(str(place), reports, unread)
