"""The kinds of repair, which files and the store both name."""

from typing import Literal, get_args

RepairKind = Literal["wheel_change", "reprofile", "pad_change"]
REPAIR_KINDS: tuple[RepairKind, ...] = get_args(RepairKind)
