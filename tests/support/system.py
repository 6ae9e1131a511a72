"""Steps that tests of the whole system share."""

import json
import urllib.request

from wayside_edge.state import enquire
from wayside_sim.processes import Process, python, wait_for


def player(file, site, box):
    """`wayside-sim play`, on a box's port."""
    command = python("wayside_sim", "play", file, "--site", site, "--link", box.port)
    return Process(command, box.log.with_name(f"play {site}.log"))


def box_status(box):
    """The heartbeat that a running agent would send now, with its `link`; else nothing."""
    answer = enquire(box.state) or {}
    return answer.pop("status", {}) | answer


def post(server, path, token=None, **body):
    headers = {"Content-Type": "application/json"}
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    url, direct = f"{server.page}api/v1/{path}", urllib.request.ProxyHandler({})
    request = urllib.request.Request(url, json.dumps(body).encode(), headers)
    with urllib.request.build_opener(direct).open(request, timeout=60) as answer:
        return json.load(answer)


def wait_for_passes(server, count):
    wait_for(lambda: server.api("summary")["passes"] >= count, f"{count} passes")
