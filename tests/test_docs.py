"""The docs are held to the product.

A page's `sh` and `python` blocks are run in order, in an empty folder. What needs a server, root or
hardware stands in a `text` block, whose flags are checked. In a tutorial, a `text` block after an
`sh` block is what that prints, with `...` for what is left out.
"""

import ast
import importlib
import inspect
import os
import re
import shlex
import subprocess
import sys
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import pytest

from docs.generate import outdated_pages
from docs.generate.settings import tables_of_keys
from tests.support.machine import run as run_program
from tests.support.manual import LIVE_TUTORIALS, blocks
from tests.support.source import public_names
from wayside_aggregator.cli.main import main
from wayside_aggregator.kit.cli.program import leaf_commands
from wayside_sim.cli.main import main as sim_main

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text()
    for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
COMMANDS = {
    " ".join((program.name, *path)): command
    for program in (main, sim_main)
    for path, command in leaf_commands(program)
}


def each_page(*languages):
    pages = [page for page, text in PAGES.items() if not languages or blocks(text, *languages)]
    if "sh" in languages:
        pages = [p for p in pages if p.parent.name != "tutorials" or p.stem not in LIVE_TUTORIALS]
    return pytest.mark.parametrize(
        "page", pages, ids=lambda page: f"{page.parent.name}/{page.stem}"
    )


@each_page("sh", "python")
def test_a_pages_examples_run(page, tmp_path, monkeypatch, wayside, wayside_sim):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    programs, namespace = {"wayside": wayside, "wayside-sim": wayside_sim}, {}
    found = [*blocks(PAGES[page], "sh", "python", "text"), ("", "")]
    for (language, code), (next_language, next_code) in pairwise(found):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            is_output = page.parent.name == "tutorials" and next_language == "text"
            shown = " ".join(next_code.split()) if is_output else ""
            printed = " ".join(run(code, programs, exit_code=2 if "Error:" in shown else 0).split())
            for piece in filter(None, map(str.strip, shown.split("..."))):
                assert piece in printed
                printed = printed.partition(piece)[2]


def run(code, programs, exit_code):
    """What a block's commands print."""
    printed = ""
    for command in re.findall(r"(?s:[^\n]*<<'END'.*?\nEND)|.+", code.replace("\\\n", "")):
        if re.search(r"[|<>$]", command) or command.split()[0] not in programs:
            printed += subprocess.check_output(["sh", "-ec", command], text=True)
        else:  # In this process, which saves loading the libraries each time.
            program, *arguments = shlex.split(command, comments=True)
            printed += programs[program](*arguments, exit_code=exit_code).output
    return printed


@each_page()
def test_the_flags_that_a_page_gives_a_command_exist(page):
    for name, command in COMMANDS.items():
        flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
        for line in re.findall(rf"{name} ([^`|\n]*)", PAGES[page].replace("\\\n", "")):
            assert set(re.findall(r"(?<!\S)--[\w-]+", line)) <= flags | {"--help"}, name


@each_page()
def test_a_pages_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / file).resolve() if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[target].lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_contents_lead_to_every_page():
    linked = re.findall(r"\]\((\S+\.md)", PAGES[ROOT / "docs/index.md"])
    assert {ROOT / "docs" / each for each in linked} == set(ROOT.glob("docs/*/*.md"))


def test_the_site_builds_strictly_with_a_page_for_each_public_module(tmp_path):
    run_program(sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path, cwd=ROOT)
    for module, names in public_names().items():
        page = (tmp_path / f"reference/python/{module}.html").read_text(encoding="utf-8")
        assert {name for name in names if f'id="{module}.{name}"' not in page} == set()


def test_the_generated_reference_is_up_to_date():
    assert [page.name for page in outdated_pages()] == [], "run `make docs`"


def test_every_setting_is_listed_with_its_meaning():
    page = PAGES[ROOT / "docs/reference/settings.md"]
    listed = set(re.findall(r"<!-- generated: (.+) -->", page))
    assert {name for name, keys in tables_of_keys().items() if keys} <= listed
    assert (
        re.findall(r"^\| (`.+?`) \|.*\|  \|$", page.partition("rule keys")[0], re.MULTILINE) == []
    )


def test_every_command_is_used_outside_the_generated_reference():
    written = " ".join(" ".join(t.split()) for p, t in PAGES.items() if p.name != "commands.md")
    commands = re.findall(r"^### (.+)", PAGES[ROOT / "docs/reference/commands.md"], re.MULTILINE)
    assert {"wayside-edge run", *COMMANDS} <= set(commands)
    assert [name for name in commands if name not in written] == []


@pytest.mark.parametrize(("name", "listed"), public_names().items(), ids=list(public_names()))
def test_the_public_names_are_the_listed_ones(name, listed):
    module = importlib.import_module(name)
    assert listed == set(getattr(module, "__all__", listed & set(dir(module))))


def public_functions():
    for module, names in public_names().items():
        for each in (getattr(importlib.import_module(module), name) for name in names):
            own = vars(each) if inspect.isclass(each) else {}
            for function in (each, *(getattr(each, name) for name in own if name[0] != "_")):
                if inspect.isroutine(function) and not isinstance(function, cached_property):
                    yield function


def test_every_public_function_says_what_its_parameters_mean():
    unexplained = [
        f"{function.__qualname__}: {name}"
        for function in public_functions()
        for name in inspect.signature(function).parameters.keys() - {"self"}
        if not re.search(rf"`{name}`|^ +\**{name}:", inspect.getdoc(function) or "", re.MULTILINE)
    ]
    assert unexplained == []


@each_page("python")
def test_examples_use_only_public_names(page):
    for _, code in blocks(PAGES[page], "python"):
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("wayside"):
                assert {each.name for each in node.names} <= public_names()[node.module]
