"""What the wheels of empty cars will strike when those are next loaded."""

from wayside_aggregator.features.impacts.command import impacts_command
from wayside_aggregator.kit.feature import Feature, Job
from wayside_shared.quantities import IMPACT

FEATURE = Feature(
    commands=[impacts_command],
    jobs=[
        Job(
            name="impacts",
            title="Impacts when next loaded",
            run=f"{__name__}.job:run",
            read_settings=f"{__name__}.job:read_settings",
            inputs=(IMPACT.key, "repairs", "fittings"),
            every_min=60,
            needs="It needs impact loads of the same cars, both empty and loaded.",
            order=35,
        ),
    ],
)
