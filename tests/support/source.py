"""A source tree of Wayside: this one, or a release's."""

import io
import re
import subprocess
import tarfile

from tests.support.machine import REPOSITORY, program

RELEASES = {"0.1.0": "e81eef3", "0.2.0": "6133983"}


def unpack_release(commit, folder):
    """Put a release's own source, from the repository's history, into a folder."""
    command = [
        program("git"),
        "archive",
        commit,
        "shared",
        "edge",
        "aggregator",
        "firmware_sim",
        "docs",
    ]
    archive = subprocess.run(command, cwd=REPOSITORY, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def package_folders(root=REPOSITORY):
    return [root / name for name in ("shared", "edge", "aggregator", "firmware_sim")]


def public_names(root=REPOSITORY):
    """By module, as the manual's python.md lists them."""
    text = next(root.glob("docs/**/python.md")).read_text(encoding="utf-8")
    rows = re.findall(r"^\| \[`(\S+)`\]\S+ \|(.*)", text, re.MULTILINE)
    return {module: set(re.findall(r"`(\w+)`", names)) for module, names in rows}
