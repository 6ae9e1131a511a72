"""`wayside-sim run`."""

import json
import os
import signal
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wayside_aggregator.kit.cli.options import Count, json_option
from wayside_aggregator.kit.cli.output import printable
from wayside_shared.errors import InputError
from wayside_shared.rules import SHIPPED
from wayside_sim.bench.scenario import TAG_READERS, Scenario
from wayside_sim.bench.scenario_files import load_scenario, shipped_scenarios
from wayside_sim.wires import BAUD, Wire, pseudo_terminal, serial_port

if TYPE_CHECKING:
    from wayside_sim.bench.verdict import Verdict

_BAUD = Count(50)


@click.command()
@click.argument("names", metavar="[SCENARIO]...", nargs=-1)
@click.option("--list", "only_list", is_flag=True, help="Describe the scenarios, and run none.")
@click.option("--rules", type=click.Choice(list(SHIPPED)), help="Only those for this rule set.")
@click.option("--link", type=Path, metavar="PATH", help="Your box's head: link a terminal here.")
@click.option("--port", metavar="PORT", help="Your box's head: the serial port wired to it.")
@click.option("--baud", type=_BAUD, default=BAUD, help="That port's speed.")
@click.option("--tags-link", type=Path, metavar="PATH", help="As --link, for the tag reader.")
@click.option("--tags-port", metavar="PORT", help="As --port, for the tag reader.")
@click.option("--tags-baud", type=_BAUD, default=9600, help="That port's speed.")
@click.option("--tags", "reader", type=click.Choice(TAG_READERS), help="The tag reader's driver.")
@click.option("--data", type=Path, metavar="DIR", help="The centre that your box reports to.")
@click.option("--real-time", is_flag=True, help="Run at the trains' own pace, as a board does.")
@click.option("--timeout-s", type=Count(1), default=60, help="Patience with the box.")
@json_option
def command(
    names: tuple[str, ...],
    only_list: bool,
    rules: str | None,
    link: Path | None,
    port: str | None,
    baud: int,
    tags_link: Path | None,
    tags_port: str | None,
    tags_baud: int,
    reader: str | None,
    data: Path | None,
    real_time: bool,
    timeout_s: int,
    as_json: bool,
) -> None:
    """Run test trains through the firmware and a box, and report pass or fail.

    SCENARIO is a shipped scenario's name, or a TOML file; with none, all the shipped ones run. The
    bench starts its own box and centre, unless --link or --port leads to yours.

    Example: wayside-sim run sun-glint train-backs-up
    """
    scenarios = _chosen(names, rules)
    if only_list:
        for scenario in scenarios:
            click.echo(printable(f"{scenario.name:22} {scenario.about}"))
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that nothing is left running.
    with ExitStack() as stack:
        head = _wire(stack, link, port, baud, "--")
        tags = _wire(stack, tags_link, tags_port, tags_baud, "--tags-")
        if head:
            run = _on_users_box(stack, head, tags, data, real_time, timeout_s)
        elif tags:
            raise InputError("a tag reader needs a sensor head: give --link or --port too")
        else:
            run = _on_own_box(stack, real_time, timeout_s)
        if head and (needy := [s.name for s in scenarios if s.detector or s.limits]):
            if names:
                raise InputError(f"{needy[0]} needs a detector or limits of the bench's own box")
            scenarios = [scenario for scenario in scenarios if scenario.name not in needy]
        if reader or head:
            scenarios = [replace(scenario, tags=reader or "aei") for scenario in scenarios]
        verdicts = [_told(run(scenario), err=as_json) for scenario in scenarios]
    failed = sum(bool(verdict.problems) for verdict in verdicts)
    summary = f"{len(verdicts) - failed} passed, {failed} failed."
    click.echo(_document(verdicts) if as_json else summary)
    if failed:
        raise click.exceptions.Exit(1)


def _chosen(names: tuple[str, ...], rules: str | None) -> list[Scenario]:
    scenarios = [load_scenario(name) for name in names or shipped_scenarios()]
    scenarios.sort(key=lambda scenario: scenario.noisy)  # A box distrusts its line after those.
    if chosen := [scenario for scenario in scenarios if rules in (None, scenario.rules)]:
        return chosen
    raise InputError(f"none of those scenarios is for the {rules} rules")


def _wire(
    stack: ExitStack, link: Path | None, port: str | None, baud: int, prefix: str
) -> Wire | None:
    if link and port:
        raise InputError(f"give either {prefix}link or {prefix}port")
    if link:
        wire = stack.enter_context(pseudo_terminal(link))
        time.sleep(1)  # The box must find it first: opening a port discards what waits in it.
        return wire
    return stack.enter_context(serial_port(port, baud)) if port else None


def _on_own_box(
    stack: ExitStack, real_time: bool, timeout_s: float
) -> Callable[[Scenario], "Verdict"]:
    from wayside_sim.bench.rig import running_rig

    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wayside-bench-")))
    return stack.enter_context(running_rig(folder, real_time=real_time, patience_s=timeout_s)).run


def _on_users_box(
    stack: ExitStack,
    head: Wire,
    tags: Wire | None,
    data: Path | None,
    real_time: bool,
    timeout_s: float,
) -> Callable[[Scenario], "Verdict"]:
    from wayside_aggregator.store.database import Store
    from wayside_sim.bench.runner import Bench

    if data is None:
        raise InputError("give --data DIR, the folder of the centre that your box reports to")
    store = stack.enter_context(Store(data))
    nowhere = os.open(os.devnull, os.O_RDWR)
    stack.callback(os.close, nowhere)
    bench = Bench((head, tags or Wire(nowhere)), store, real_time=real_time, patience_s=timeout_s)
    return bench.run if tags else lambda scenario: bench.run(_untagged(scenario))


def _untagged(scenario: Scenario) -> Scenario:
    return replace(scenario, consist=tuple(replace(v, tagged=False) for v in scenario.consist))


def _told(verdict: "Verdict", *, err: bool) -> "Verdict":
    word = click.style("FAIL", fg="red") if verdict.problems else click.style("pass", fg="green")
    scenario = verdict.scenario
    click.echo(f"{word}  {printable(f'{scenario.name:22} {scenario.about}')}", err=err)
    for problem in verdict.problems:
        click.echo(f"      - {printable(problem)}", err=err)
    return verdict


def _document(verdicts: list["Verdict"]) -> str:
    results = [
        {"name": v.scenario.name, "passed": not v.problems, "problems": v.problems}
        for v in verdicts
    ]
    return json.dumps({"scenarios": results}, indent=2)
