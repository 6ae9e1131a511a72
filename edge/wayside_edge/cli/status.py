"""`wayside-edge status`."""

import json
from pathlib import Path
from typing import Any

from wayside_edge.delivery.outbox import peek
from wayside_edge.state import OUTBOX_FILE, enquire
from wayside_shared.errors import InputError
from wayside_shared.times import from_ms, iso

_FAULTS_SHOWN = 5


def show_status(state: Path, *, as_json: bool) -> int:
    """Exits with 0 only if the agent runs and all is well, so that a monitor can call it."""
    answer = enquire(state) or {}
    if not (answer or (state / OUTBOX_FILE).is_file()):
        raise InputError(f"no agent has kept its state in {state}")
    try:
        waiting, set_aside = peek(state / OUTBOX_FILE, _FAULTS_SHOWN)
    except InputError:
        if not answer:
            raise
        waiting, set_aside = {}, []  # The agent says what is wrong with its disk.
    document = answer.pop("status", {}) | answer
    states = [document.get("link"), *document.get("sensors", {}).values()]
    document |= {
        "running": bool(answer),
        "healthy": all(state == "ok" for state in states),
        "backlog": sum(waiting.values()),
        "waiting_alarms": waiting.get("alarm", 0),
        "set_aside": [{"time": iso(from_ms(ms)), "cause": cause} for ms, cause in set_aside],
    }
    if as_json:
        print(json.dumps(document, indent=2))
    else:
        rows = _rows(document)
        width = max(len(name) for name, _ in rows)
        print("\n".join(f"{name:{width}}  {value}" for name, value in rows))
    return 0 if document["healthy"] else 1


def _rows(document: dict[str, Any]) -> list[tuple[str, object]]:
    rows: list[tuple[str, object]] = [("agent", "not running")]
    if document["running"]:
        rows = [
            ("site", document["site"]),
            ("agent", f"running, version {document['software']}, rules {document['rule_set']}"),
            ("link", document["link"]),
            *document["sensors"].items(),
            *document["gauges"].items(),
            *((name.replace("_", " "), count) for name, count in document["counters"].items()),
            ("announced", document["announcement"] or "nothing yet"),
        ]
        if cause := document.get("push", {}).get("cause"):
            rows.append(("refused rules", cause))
    backlog, alarms = document["backlog"], document["waiting_alarms"]
    rows.append(("backlog", f"passes: {backlog - alarms}, alarms: {alarms}"))
    rows += [("set aside", f"{fault['time']} {fault['cause']}") for fault in document["set_aside"]]
    return rows
