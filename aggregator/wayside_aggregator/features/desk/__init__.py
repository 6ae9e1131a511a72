"""What people work with all day: cases, notices, trains, cars, parts, sites and the work list.

The page of a car or a part shows what the other features know of it, so this one may import them.
"""

from wayside_aggregator.kit.feature import Feature, FileKind, Job, Link

_PARTS = ("cases", "trains", "cars", "work", "parts", "limits", "sites", "search", "handover")
_OF_CASES = ("desk_api", "radio_call")

FEATURE = Feature(
    file_kinds=[
        FileKind(
            name="passes",
            records="passes",
            reader=f"{__name__}.trains.inputs:read_passes_import",
            columns="time, site, train, car, axle, side, and such as bearing_rise_f",
            writer=f"{__name__}.trains.inputs:export_passes",
            has_site=True,
            has_trains=True,
        ),
        FileKind(
            name="repairs",
            records="repairs",
            reader=f"{__name__}.cars.inputs:read_repairs_import",
            columns="time, car, axle, side, repair",
            writer=f"{__name__}.cars.inputs:export_repairs",
        ),
        FileKind(
            name="fittings",
            records="fittings and removals",
            reader=f"{__name__}.parts.inputs:read_fittings_import",
            columns="time, part, serial, event, car, axle",
            writer=f"{__name__}.parts.inputs:export_fittings",
        ),
        FileKind(
            name="alarms",
            records="alarms",
            writer=f"{__name__}.cases.inputs:export_alarms",
            has_site=True,
        ),
    ],
    jobs=[
        Job(
            name="limits",
            title="Trial of new limits",
            run=f"{__name__}.limits.job:run",
            inputs=(),
            every_min=1440,
            needs="It runs when somebody changes a limit on the Limits page.",
            order=200,
        )
    ],
    routes=[
        f"{__name__}.pages",
        *(f"{__name__}.sites.{name}" for name in ("upkeep_api", "enrolment_api", "network_pages")),
        *(f"{__name__}.cases.{name}" for name in _OF_CASES),
        *(f"{__name__}.{part}.{name}" for part in _PARTS for name in ("api", "pages")),
    ],
    menu=[
        Link("Overview", "overview.overview", key="o"),
        Link("Alarms", "cases.cases", key="l"),
        Link("Hand-over", "handover.handover", key="h"),
        Link("Work list", "work.work"),
        Link("Trains", "trains.trains"),
        Link("On the move", "trips.trips"),
        Link("Cars", "cars.cars"),
        Link("Parts", "parts.parts"),
        Link("Sites", "sites.sites"),
        Link("Limits", "limits.limits"),
    ],
)
