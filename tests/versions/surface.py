"""What a program may rely on, as trees of names that one version can hand to the next.

A name in brackets is a property of its parent, such as a key's type. The Python API is not here:
griffe reads that from the release's own source.
"""

import argparse
import csv
import json
import shlex
import tempfile
import tomllib
from contextlib import chdir
from pathlib import Path

import click
import msgspec

from tests.conftest import Program
from tests.support.passes import NOON
from wayside_aggregator.cli.main import main
from wayside_aggregator.kit.cli.program import leaf_commands
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.store.database import Store
from wayside_aggregator.web.app import create_app
from wayside_edge.cli.main import _parser
from wayside_shared import messages
from wayside_shared.alarms import Alarm
from wayside_shared.crew_requests import CrewRequest
from wayside_shared.passes import Pass
from wayside_shared.pushes import RulePush
from wayside_sim.cli.main import main as sim_main

SCRIPTS = tomllib.loads((Path(__file__).parent / "scripts.toml").read_text(encoding="utf-8"))

REQUIRED = "(required)"
EMPTY = "(empty)"
"""A null or an empty list, which tells nothing of what it would hold."""

_TYPES = {bool: "(boolean)", int: "(number)", float: "(number)", str: "(string)"}


def breaks(then, now, path=()):
    """Each way in which a program that was written against `then` fails on `now`."""
    for name, part in then.items():
        if name in now:
            yield from breaks(part, now[name], (*path, name))
        elif name not in (REQUIRED, EMPTY) and EMPTY not in now:
            yield f"{' > '.join((*path, name))} has gone"
    for name in now.keys() - then.keys():
        if name == REQUIRED:
            yield f"{' > '.join(path)} is now required"
        elif REQUIRED in now[name]:
            yield f"{' > '.join((*path, name))} is new, and required"


def record():
    return declared() | {"printed": {name: printed(lines) for name, lines in SCRIPTS.items()}}


def declared():
    """The commands, routes and messages."""
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder), create=True) as store:
        routes = _routes(create_app(Centre(folder=store.folder)))
    commands = {
        " ".join((program.name, *path)): _click_parameters(command)
        for program in (main, sim_main)
        for path, command in leaf_commands(program)
    }
    return {"commands": commands | _edge_commands(), "routes": routes, "messages": _messages()}


def printed(script):
    """Runs commands in an empty folder. Gives the keys of their JSON and the columns of out.csv."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return {line: _printed_by(*shlex.split(line)) for line in script}


def _printed_by(program, *arguments):
    output = Program({"wayside": main, "wayside-sim": sim_main}[program])(*arguments).stdout
    found = {"json": shape(json.loads(output))} if "--json" in arguments else {}
    if "out.csv" in arguments:
        header = Path("out.csv").read_text(encoding="utf-8-sig").splitlines()[:1]
        found["csv"] = _names(*next(csv.reader(header)))
    return found


def shape(value):
    """The keys and types of a JSON value. A list has those of all its items."""
    if value is None or value in ([], {}):
        return {EMPTY: {}}
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    if isinstance(value, list):
        return {"(items)": _union(map(shape, value))}
    return {_TYPES[type(value)]: {}}


def _union(trees):
    trees = list(trees)
    names = dict.fromkeys(name for tree in trees for name in tree)
    if len(names) > 1:
        names.pop(EMPTY, None)
    return {name: _union(tree[name] for tree in trees if name in tree) for name in names}


def _names(*names):
    return {str(name): {} for name in names if name}


def _click_parameters(command):
    found = {}
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        is_flag = getattr(each, "is_flag", False)
        facts = _names(
            each.required and REQUIRED,
            "(takes no value)" if is_flag else "(takes a value)",
            (each.multiple or each.nargs == -1) and "(repeatable)",
            each.envvar,
            *getattr(each.type, "choices", ()),
        )
        if each in arguments:
            found[f"argument {arguments.index(each) + 1}"] = facts
        else:
            found |= dict.fromkeys((*each.opts, *each.secondary_opts), facts)
    return found


def _edge_commands():
    [verbs] = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"wayside-edge {verb}": {
            name: _names(
                action.required and REQUIRED,
                "(takes no value)" if action.nargs == 0 else "(takes a value)",
                *action.choices or (),
            )
            for action in parser._actions
            for name in action.option_strings or ["argument 1"]
        }
        for verb, parser in verbs.choices.items()
    }


def _routes(app):
    found = {
        f"{method} {rule.rule}": {}
        for rule in app.url_map.iter_rules()
        for method in sorted(rule.methods - {"HEAD", "OPTIONS"})
    }
    document = app.test_client().get("/api/v1/openapi.json").json
    schemas = document["components"]["schemas"]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            [answer] = operation["responses"]["200"]["content"].values()
            bodies = operation.get("requestBody", {}).get("content", {})
            found[f"{method.upper()} {path}"] = {
                "answer": _schema(answer["schema"], schemas, is_input=False),
                **{kind: _schema(body["schema"], schemas) for kind, body in bodies.items()},
                **{
                    f"parameter {each['name']}": _schema(each["schema"], schemas)
                    | _names(each["required"] and REQUIRED)
                    for each in operation["parameters"]
                },
            }
    return found


def _messages():
    kinds = {
        "pass": Pass,
        "alarm": Alarm,
        "status": messages.Status,
        "receipt": messages.Receipt,
        "rules": RulePush,
        "announce": CrewRequest,
    }
    types = {messages.topic("SITE", kind): each for kind, each in kinds.items()}
    types["recall"] = messages.Recall  # It shares the receipts' topic.
    schemas, components = msgspec.json.schema_components(types.values())
    found = {name: _schema(each, components) for name, each in zip(types, schemas, strict=True)}
    clock = messages.ClockReading(synchronised=True, shows=NOON)
    return found | {"envelope": shape(json.loads(messages.envelope("e", 1, b"{}", clock)))}


def _schema(schema, components, *, is_input=True):
    """The tree of a JSON schema. Only an input can require something of a program."""

    def tree(part):
        return _schema(part, components, is_input=is_input)

    if "$ref" in schema:
        return tree(components[schema["$ref"].rpartition("/")[2]])
    found = _union(map(tree, schema.get("anyOf", ())))
    found |= _names("type" in schema and f"({schema['type']})", *schema.get("enum", ()))
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            found["(items)"] = tree(schema[key])
    for name, part in schema.get("properties", {}).items():
        needed = is_input and name in schema.get("required", ())
        found[name] = tree(part) | _names(needed and REQUIRED)
    return found
