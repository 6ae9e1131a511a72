"""Rail wear: forecast from inspection runs or contours, or predicted from traffic."""

from wayside_aggregator.features.rail.command import rail_group
from wayside_aggregator.kit.feature import Feature, FileKind, Job
from wayside_shared.quantities import STATIC_LOAD

FEATURE = Feature(
    commands=[rail_group],
    jobs=[
        Job(
            name="rail",
            title="Rail curves and renewal dates",
            run=f"{__name__}.forecast.job:run",
            read_settings=f"{__name__}.forecast.job:read_settings",
            inputs=("rail_runs", "rail_grinds"),
            every_min=5,
            needs="It needs two or more inspection runs of a rail, imported as rail runs.",
            order=20,
        ),
        Job(
            name="grinding",
            title="Rail contours and grinding dates",
            run=f"{__name__}.grinding.job:run",
            read_settings=f"{__name__}.grinding.job:read_settings",
            inputs=("rail_contours", "rail_runs"),
            every_min=5,
            needs="It needs a rail's contours with their tonnage, imported as rail contours.",
            # The renewal dates that it shows also change with the settings of the job rail.
            daily=True,
            order=25,
        ),
        Job(
            name="rail_prediction",
            title="Rail wear from traffic",
            run=f"{__name__}.prediction.job:run",
            read_settings=f"{__name__}.prediction.job:read_settings",
            inputs=("traffic", STATIC_LOAD.key),
            every_min=60,
            needs="It needs the traffic over each curve, from an import, "
            "or passes with wheel loads.",
            order=60,
        ),
    ],
    file_kinds=[
        FileKind(
            name="rail-runs",
            records="rail runs",
            reader=f"{__name__}.forecast.inputs:read_runs_import",
            columns="date, mgt, curve, rail, milepost, head_wear_in",
            writer=f"{__name__}.forecast.inputs:export_runs",
        ),
        FileKind(
            name="rail-grinds",
            records="grinding records",
            reader=f"{__name__}.forecast.grinds:read_grinds_import",
            columns="date, curve, rail",
            writer=f"{__name__}.forecast.grinds:export_grinds",
        ),
        FileKind(
            name="rail-contours",
            records="rail contours",
            reader=f"{__name__}.grinding.inputs:read_contours_import",
            columns="date, mgt, curve, rail, milepost, x_mm, y_mm",
            writer=f"{__name__}.grinding.inputs:export_contours",
        ),
        FileKind(
            name="traffic",
            records="traffic bins",
            reader=f"{__name__}.prediction.inputs:read_traffic_import",
            columns="curve, wheels, axle_load_kn, speed_kmh, radius_m",
            writer=f"{__name__}.prediction.inputs:export_traffic",
        ),
    ],
)
