"""The network, and bearings across it: trips, trending, scanner bias and detector spacing."""

from wayside_aggregator.features.bearings.command import bias_command, replay_command
from wayside_aggregator.features.bearings.spacing.command import spacing_command
from wayside_aggregator.kit.feature import Feature, FileKind, Job
from wayside_shared.quantities import BEARING_RISE, DECLARED, QUANTITIES

FEATURE = Feature(
    commands=[replay_command, bias_command, spacing_command],
    routes=[f"{__name__}.network.{name}" for name in ("api", "pages", "trip_pages")],
    readers={"burn-offs": f"{__name__}.inputs:read_burn_offs"},
    file_kinds=[
        FileKind(
            name="sites",
            records="sites",
            reader=f"{__name__}.network.inputs:read_sites_import",
            columns="site, and any of name, line, milepost, latitude, longitude",
            writer=f"{__name__}.network.inputs:export_sites",
            has_site=True,
        ),
        FileKind(
            name="network",
            records="links",
            reader=f"{__name__}.network.inputs:read_network_import",
            columns="from_site, to_site, distance_mi",
            writer=f"{__name__}.network.inputs:export_network",
        ),
    ],
    jobs=[
        Job(
            name="trends",
            title="Bearing and impact trends",
            run=f"{__name__}.job:run_trends",
            read_settings=f"{__name__}.job:read_trends_settings",
            # A rule set may count the repeats of any quantity.
            inputs=(*QUANTITIES, DECLARED, "network", "repairs", "fittings"),
            every_min=60,
            needs="It needs bearing temperatures or impact loads of the same cars "
            "from several passes.",
            order=30,
        ),
        Job(
            name="bias",
            title="Detector bias",
            run=f"{__name__}.job:run_bias",
            read_settings=f"{__name__}.job:read_bias_settings",
            inputs=(BEARING_RISE.key, "network"),
            every_min=360,
            needs="It needs bearing temperatures of the same trains from three or more sites.",
            order=40,
        ),
        Job(
            name="spacing",
            title="Detector spacing",
            run=f"{__name__}.spacing.job:run",
            read_settings=f"{__name__}.spacing.job:read_settings",
            inputs=(BEARING_RISE.key, "network"),
            every_min=1440,
            needs="It needs bearing temperatures of the same trains from several sites, a few hot.",
            order=50,
        ),
    ],
)
