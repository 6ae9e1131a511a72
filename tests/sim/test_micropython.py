"""The firmware, laid out as on the board, under MicroPython's own tools."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import mpy_cross
import pytest

from wayside_sim.flashing import FIRMWARE, board_files

STUBS = Path(sys.prefix) / "micropython-stubs"


@pytest.fixture(scope="module")
def flash(tmp_path_factory):
    root = tmp_path_factory.mktemp("flash")
    (root / "firmware").mkdir()
    for name, source in board_files(FIRMWARE).items():
        shutil.copy(source, root / name)
    return root


def test_mpy_cross_compiles_every_file_for_the_pico(flash, tmp_path):
    for source in [flash / "main.py", *flash.glob("firmware/*.py")]:
        compiled = tmp_path / f"{source.stem}.mpy"
        assert mpy_cross.run("-march=armv6m", "-o", str(compiled), str(source)).wait() == 0
        assert compiled.read_bytes().startswith(b"M")


@pytest.mark.skipif(
    not STUBS.is_dir(), reason=f"needs: pip install --target {STUBS} micropython-rp2-stubs"
)
def test_the_firmware_type_checks_against_the_picos_stubs(flash, tmp_path):
    """The stubs stand in for the standard library, so they are kept out of site-packages."""
    canary = tmp_path / "canary.py"
    canary.write_text("import time\ntime.monotonic()\n")
    options = ["--strict", "--no-site-packages", "--follow-imports=silent", "--config-file="]
    options += [f"--custom-typeshed-dir={STUBS}", f"--cache-dir={tmp_path}"]
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "main.py", "firmware", canary],
        cwd=flash,
        env=os.environ | {"MYPYPATH": str(STUBS), "PYTHONPATH": ""},
        capture_output=True,
        text=True,
    )
    # The canary calls what only CPython has, and must be the one error outside the stubs.
    errors = [s for s in checked.stdout.splitlines() if ": error:" in s and STUBS.name not in s]
    assert len(errors) == 1, checked.stdout + checked.stderr
    assert "monotonic" in errors[0]
