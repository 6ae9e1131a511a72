"""Builds a program from its commands, with the conventions that all of them share.

Every flag gets a WAYSIDE_* variable, and a key in the TOML file of `--config`."""

import codecs
import importlib
import io
import os
import pkgutil
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import click

from wayside_shared import __version__
from wayside_shared.errors import InputError, suggestion
from wayside_shared.settings import parse_toml


class _BadInput(click.ClickException):
    exit_code = 2


def _plainer(error: UnicodeError) -> tuple[str, int]:
    """For what a code page lacks: "182 °F" becomes "182 F", and other letters their codes."""
    assert isinstance(error, UnicodeEncodeError)
    text = unicodedata.normalize("NFKC", error.object[error.start : error.end])
    text = text.translate(str.maketrans("×–—−…", "x---.", "°"))
    return text.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error("wayside_plainer", _plainer)


class _Program(click.Group):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="wayside_plainer")
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(str(error)) from None
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            if os.environ.get("WAYSIDE_TRACEBACK"):
                raise
            raise click.ClickException(_explained(error)) from None


def build_program(
    name: str, help_text: str, commands: ModuleType, more: Sequence[click.Command] = ()
) -> click.Group:
    """Each module of `commands` gives its `command`, under the module's name. `more` join them."""
    # Wayside's matrices are small, and it uses the cores by process. On a busy machine, OpenBLAS's
    # own threads only spin. It reads this as numpy is loaded, which no command has done yet.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    settings = {
        "help_option_names": ["-h", "--help"],
        "max_content_width": 100,
        "show_default": True,
    }
    program = _Program(name, more, help=help_text, context_settings=settings)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        program.add_command(command, module.name.rstrip("_").replace("_", "-"))
    add_settings(program)
    return click.version_option(__version__, message="%(version)s")(program)


def _explained(error: Exception) -> str:
    if isinstance(error, MemoryError):
        cause = f": {error}" if str(error) else ""
        return f"out of memory{cause}. Split the input, or use a machine with more memory"
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    return (
        f"{type(error).__name__}: {error}\n"
        "This is a fault in Wayside. Set WAYSIDE_TRACEBACK=1 for details to report."
    )


def add_settings(program: click.Group) -> None:
    for path, command in leaf_commands(program):
        if "config" in _options(command):
            continue
        for key, option in _options(command).items():
            option.envvar = option.envvar or f"WAYSIDE_{key.upper()}"
        command.params.append(
            click.Option(
                ["--config"],
                type=Path,
                metavar="TOML",
                envvar="WAYSIDE_CONFIG",
                is_eager=True,
                expose_value=False,
                callback=partial(_load, program, path),
                help="A file that sets any of these flags.",
            )
        )


def leaf_commands(
    command: click.Command, path: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], click.Command]]:
    """Each command that does something, with the words that lead to it."""
    if isinstance(command, click.Group):
        for name, child in command.commands.items():
            yield from leaf_commands(child, (*path, name))
    else:
        yield path, command


def _options(command: click.Command) -> dict[str, click.Option]:
    """A command's flags by their keys: `--mqtt-port` is `mqtt_port`."""
    options = (param for param in command.params if isinstance(param, click.Option))
    return {max(o.opts, key=len).lstrip("-").replace("-", "_"): o for o in options}


def _load(
    program: click.Group, path: tuple[str, ...], ctx: click.Context, _: object, file: Path | None
) -> None:
    """Keys at the top serve every command that has them. A `[command]` table overrides them."""
    if file is None:
        return
    try:
        table = parse_toml(file.read_bytes(), str(file))
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    _check(table, program, f"{file}: ")
    options = _options(ctx.command)
    ctx.default_map = {}
    for depth in range(len(path) + 1):
        for key, value in table.items():
            if key in options and not isinstance(value, dict):
                ctx.default_map[str(options[key].name)] = _as_typed(value, options[key])
        inner = table.get(path[depth]) if depth < len(path) else None
        table = inner if isinstance(inner, dict) else {}


def _check(table: dict[str, Any], scope: click.Command, where: str) -> None:
    commands = scope.commands if isinstance(scope, click.Group) else {}
    keys = {key for _, command in leaf_commands(scope) for key in _options(command)} - {"config"}
    for key, value in table.items():
        known = commands if isinstance(value, dict) else keys
        if key not in known:
            raise InputError(f"{where}{key}: unknown setting; {suggestion(key, known)}")
        if isinstance(value, dict):
            _check(value, commands[key], f"{where}{key}.")


def _as_typed(value: Any, option: click.Option) -> Any:
    """The value as it would stand on the command line, so that the flag's own checks apply."""
    if option.multiple:
        return [str(item) for item in (value if isinstance(value, list) else [value])]
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
