"""Every command of the three programs, from the same objects that answer `--help`."""

import argparse
import inspect
import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import click

from docs.generate.markdown import prose, table
from wayside_aggregator.cli.main import main as centre
from wayside_aggregator.kit.cli.program import leaf_commands
from wayside_edge.cli.main import _parser
from wayside_sim.cli.main import main as simulator

_SHARED_BY = 6
"""A flag that so many of a program's commands have is explained once."""


@dataclass(frozen=True)
class _Flag:
    name: str
    meaning: str
    takes: str = ""

    @property
    def row(self) -> tuple[str, str]:
        written = f"{self.name} {self.takes}".strip().replace("|", " or ")
        meaning = re.sub(r"\[(default|required)(.*)\]$", _as_sentence, self.meaning)
        return f"`{written}`", prose(meaning)


@dataclass(frozen=True)
class _Command:
    name: str
    arguments: str
    text: str
    flags: Sequence[_Flag]


def commands() -> str:
    parts = (
        *_program("wayside", list(_of_click(centre)), _SHARED_BY),
        *_program("wayside-edge", list(_of_argparse(_parser())), 3),
        *_program("wayside-sim", list(_of_click(simulator)), _SHARED_BY),
    )
    return "\n\n".join(filter(None, parts))


def _program(name: str, listed: Sequence[_Command], shared_by: int) -> Iterator[str]:
    counts = Counter(flag for command in listed for flag in command.flags)
    shared = sorted((f for f, count in counts.items() if count >= shared_by), key=lambda f: f.name)
    yield f"## {name}"
    yield "Several of its commands share these flags."
    yield table(("Flag", "Meaning"), (flag.row for flag in shared))
    for command in listed:
        yield f"### {command.name}"
        yield f"Usage: `{command.name} {command.arguments}`"
        yield from map(_paragraph, command.text.split("\n\n"))
        if own := [flag.row for flag in command.flags if flag not in shared]:
            yield table(("Flag", "Meaning"), own)
        if others := [f"`{flag.name}`" for flag in command.flags if flag in shared]:
            yield f"It takes the [shared flags](#{name}) {', '.join(others)}."


def _as_sentence(note: re.Match[str]) -> str:
    return f"{note[1].capitalize()}{note[2]}."


def _paragraph(text: str) -> str:
    """Click keeps the lines of a paragraph that begins with a backspace."""
    if start := re.match(r"(\x08\n)?Examples?:|\x08", text.strip(), re.IGNORECASE):
        return f"```text\n{textwrap.dedent(text.strip()[start.end() :]).strip()}\n```"
    return prose(text)


def _of_click(program: click.Group) -> Iterator[_Command]:
    for path, command in sorted(leaf_commands(program), key=lambda each: each[0]):
        context = click.Context(command, show_default=True)
        options = (each for each in command.params if isinstance(each, click.Option))
        records = filter(None, (option.get_help_record(context) for option in options))
        yield _Command(
            name=" ".join((str(program.name), *path)),
            arguments=" ".join(command.collect_usage_pieces(context)),
            text="\n\n".join(inspect.cleandoc(t or "") for t in (command.help, command.epilog)),
            flags=[_Flag(name, meaning, takes) for name, takes, meaning in map(_parted, records)],
        )


def _parted(record: tuple[str, str]) -> tuple[str, str, str]:
    words = record[0].split()
    names = [word for word in words if word.startswith("-") or word == "/"]
    return " ".join(names), " ".join(words[len(names) :]), record[1]


def _of_argparse(program: argparse.ArgumentParser) -> Iterator[_Command]:
    [verbs] = (each for each in program._actions if isinstance(each, argparse._SubParsersAction))
    for name, command in sorted(verbs.choices.items()):
        shown = [a for a in command._actions if a.help != argparse.SUPPRESS and a.dest != "help"]
        arguments = (
            f"{a.metavar}{'...' * (a.nargs == '+')}" for a in shown if not a.option_strings
        )
        yield _Command(
            name=f"{program.prog} {name}",
            arguments=" ".join(("[OPTIONS]", *arguments)),
            text=f"{command.description}\n\n\b\n{command.epilog}",
            flags=[
                _Flag(a.option_strings[0], f"{a.help[0].upper()}{a.help[1:]}.", a.metavar or "")
                for a in shown
                if a.option_strings
            ],
        )
