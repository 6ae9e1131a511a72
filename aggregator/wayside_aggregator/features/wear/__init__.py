"""Wheel and pad wear: when each part is due."""

from wayside_aggregator.features.wear.command import wear_command
from wayside_aggregator.kit.feature import Feature, FileKind, Job
from wayside_shared.quantities import DECLARED, QUANTITIES

FEATURE = Feature(
    commands=[wear_command],
    jobs=[
        Job(
            name="wear",
            title="Wheel and pad wear",
            run=f"{__name__}.job:run",
            read_settings=f"{__name__}.job:read_settings",
            inputs=(
                *(key for key, quantity in QUANTITIES.items() if quantity.wears),
                DECLARED,
                "wear_measurements",
                "repairs",
                "fittings",
            ),
            every_min=15,
            needs="It needs wheel or pad dimensions, from a profile sensor or from an import.",
            daily=True,
            order=10,
        ),
    ],
    readers={"wear": f"{__name__}.inputs:read_wear_to_forecast"},
    file_kinds=[
        FileKind(
            name="wear",
            records="wear measurements",
            reader=f"{__name__}.inputs:read_wear_import",
            columns="time, car, axle, side, and such as flange_height_mm",
            writer=f"{__name__}.inputs:export_wear",
        ),
    ],
    routes=[f"{__name__}.api"],
)
