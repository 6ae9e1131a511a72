"""Copies the firmware to a board that runs MicroPython, through mpremote."""

import subprocess
import sys
from pathlib import Path

from wayside_shared.errors import InputError

FIRMWARE = Path(__file__).parent / "firmware"

# A head that is already running has a watchdog, which would reset it in the middle of the copy.
# Without main.py until the end, a copy that is cut short cannot run as a mix of two firmwares.
_PREPARE = """\
import machine, os, sys
assert "RP2040" in sys.implementation._machine, "this board is not an RP2040"
machine.mem32[0x4005B000] = 1 << 30
if "main.py" in os.listdir():
    os.remove("main.py")
if "firmware" not in os.listdir():
    os.mkdir("firmware")
for name in os.listdir("firmware"):
    os.remove("firmware/" + name)
"""


def board_files(folder: Path) -> dict[str, Path]:
    """The source of each file on the board, from the firmware in `folder`. main.py comes last."""
    if not (folder / "main.py").is_file() or not (folder / "head.py").is_file():
        raise InputError(f"{folder} is not a copy of the firmware, which is in {FIRMWARE}")
    modules = sorted(path for path in folder.glob("*.py") if path.name != "main.py")
    return {f"firmware/{path.name}": path for path in modules} | {"main.py": folder / "main.py"}


def flash(folder: Path, port: str) -> None:
    """Replace the firmware of the board on the USB `port` with that in `folder`, and restart it."""
    steps = ["connect", port, "exec", _PREPARE]
    for name, source in board_files(folder).items():
        steps += ["+", "cp", str(source.absolute()), f":{name}"]
    command = [sys.executable, "-P", "-m", "mpremote", *steps, "+", "reset"]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        cause = (done.stderr.strip() or done.stdout.strip()).rpartition("\n")[2]
        raise InputError(f"the firmware was not copied to the board on {port}: {cause}")
