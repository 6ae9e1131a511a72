import io
import subprocess
import tarfile

import pytest

from tests.support.machine import REPOSITORY, program

RELEASES = {"0.1.0": "e81eef3"}


@pytest.fixture(scope="session", params=RELEASES.values(), ids=list(RELEASES))
def released(request, tmp_path_factory):
    """A folder with a release's own source, from the repository's history."""
    folders = ["shared", "edge", "aggregator", "firmware_sim", "docs"]
    command = [program("git"), "archive", request.param, *folders]
    archive = subprocess.run(command, cwd=REPOSITORY, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy lacks the commit {request.param}: git fetch --unshallow")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
