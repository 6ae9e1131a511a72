"""Which wheels to inspect, and when: the critical ones, their life, and the plan."""

from wayside_aggregator.features.wheels.critical.command import cluster_command, match_command
from wayside_aggregator.features.wheels.life.command import life_group
from wayside_aggregator.features.wheels.plan.command import plan_command
from wayside_aggregator.kit.feature import Feature, FileKind, Job
from wayside_shared.quantities import RIM_THICKNESS

FEATURE = Feature(
    commands=[cluster_command, match_command, life_group, plan_command],
    jobs=[
        Job(
            name="critical",
            title="Critical wheels",
            run=f"{__name__}.critical.job:run",
            read_settings=f"{__name__}.critical.job:read_settings",
            inputs=("wheels", "failures"),
            every_min=15,
            needs="It needs the wheel register and the wheels that have failed, from imports.",
            order=70,
        ),
        Job(
            name="plan",
            title="Inspection plan",
            run=f"{__name__}.plan.job:run",
            read_settings=f"{__name__}.plan.settings:read_settings",
            inputs=(
                *("combinations", "wheels", "failures", "inspections", "repairs"),
                *(RIM_THICKNESS.key, "wear_measurements"),
            ),
            every_min=15,
            needs="It needs critical wheels, which are found from the wheel register "
            "and its failures.",
            order=80,
        ),
    ],
    readers={
        "lives": f"{__name__}.life.inputs:read_lives",
        "cracks": f"{__name__}.life.inputs:read_cracks",
        "stresses": f"{__name__}.life.inputs:read_stresses",
        "combinations": f"{__name__}.plan.inputs:read_groups_table",
        "fleet": f"{__name__}.critical.inputs:read_fleet_table",
    },
    file_kinds=[
        FileKind(
            name="wheels",
            records="wheels",
            reader=f"{__name__}.critical.register:read_register_import",
            columns="car, axle, side, car_type, diameter_in, rim_16ths, any features",
            writer=f"{__name__}.critical.register:export_register",
        ),
        FileKind(
            name="failures",
            records="failures",
            reader=f"{__name__}.critical.register:read_failures_import",
            columns="date, car, axle, side",
            writer=f"{__name__}.critical.register:export_failures",
        ),
        FileKind(
            name="inspections",
            records="inspections",
            reader=f"{__name__}.plan.inputs:read_inspections_import",
            columns="date, car, axle, side, result",
            writer=f"{__name__}.plan.inputs:export_inspections",
        ),
    ],
    routes=[f"{__name__}.plan.api", f"{__name__}.plan.pages"],
)
