"""The feature in docs/how-to/extending.md is built from that page, and used."""

import json
import re
import shutil

from tests.support.machine import REPOSITORY, run
from wayside_sim.processes import Server, python, wait_for

LEVELS = """time,lubricator,percent
2026-03-01,Curve 14,80
2026-03-08,Curve 14,15
2026-03-08,Curve 15,60
"""


def test_a_feature_needs_one_new_folder_and_a_migration(tmp_path, monkeypatch):
    package = shutil.copytree(REPOSITORY / "aggregator", tmp_path / "source") / "wayside_aggregator"
    page = (REPOSITORY / "docs/how-to/extending.md").read_text(encoding="utf-8")
    for name, text in re.findall(r'^```\w+ title="(.+?)"\n(.*?)^```', page, re.DOTALL | re.M):
        assert name.startswith(("features/grease/", "store/schema/NNN"))
        (package / name).parent.mkdir(exist_ok=True)
        (package / name).write_text(text, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(package.parent))
    server = Server(tmp_path, "--mqtt-port", 0)

    def wayside(*arguments):
        return run(*python("wayside_aggregator", *arguments, "--data", server.data))

    (file := tmp_path / "grease.csv").write_text(LEVELS)
    assert "Added: 3." in wayside("import", "grease", file)
    assert wayside("export", "grease", "--since", "2026-03-02").count("Curve") == 2
    low = {"refill": [{"lubricator": "Curve 14", "percent": 15}]}
    assert json.loads(wayside("grease", "--json")) == low
    with server:
        assert wait_for(lambda: server.api("jobs/grease/result"), "the job's result") == low
        assert "Refill 1 of 2 lubricators." in server.text("analyses/grease")
        assert 'href="/grease"' in server.text()
        assert "<dt>Curve 15</dt><dd>60.0</dd>" in server.text("grease")
        assert "grease levels" in server.text("imports").lower()
