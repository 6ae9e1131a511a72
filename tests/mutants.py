"""Breaks one area's code in small ways, with mutmut, and lists what its tests do not notice.

    make mutants AREAS="rules trains" TENTHS=2

Each area is copied to build/mutants/AREA, and its survivors are written there as survivors.diff.
"""

import argparse
import ast
import json
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = (
    "shared/wayside_shared",
    "edge/wayside_edge",
    "aggregator/wayside_aggregator",
    "firmware_sim/wayside_sim",
)

AREAS = {
    "rules": (
        ["wayside_shared/rules/*"],
        ["shared/test_rules.py", "shared/test_rule_files.py", "edge/test_dimension_filter.py"],
    ),
    "trains": (
        ["wayside_edge/trains/*", "wayside_edge/health.py"],
        [
            *(f"edge/test_{name}.py" for name in ("all_clear", "box", "several_sensors")),
            *("edge/sensors/test_ascii.py", "edge/trains"),
        ],
    ),
    "announcer": (
        ["wayside_edge/announcer/*", "wayside_edge/box.py"],
        [
            f"edge/test_{name}.py"
            for name in (
                "owed_stops",
                "wording",
                "announcer",
                "all_clear",
                "box",
                "several_sensors",
            )
        ],
    ),
    "delivery": (["wayside_edge/delivery/*"], ["edge/delivery"]),
    "ingest": (["wayside_aggregator/ingest/*"], ["aggregator/ingest", "aggregator/cases"]),
    "alarms": (
        [
            "wayside_aggregator/cases/*",
            "wayside_aggregator/features/desk/notices/*",
            *(f"wayside_aggregator/store/{name}.py" for name in ("alarms", "case*", "crews")),
        ],
        [
            "aggregator/cases",
            *(f"aggregator/features/desk/test_{n}.py" for n in ("cases", "notices")),
        ],
    ),
    "access": (
        ["wayside_aggregator/kit/web/access.py", "wayside_aggregator/*/users.py"],
        ["aggregator/web/test_access.py"],
    ),
}
"""Each area's files, and the tests that cover them. Tests of other processes see no mutant."""

_SPREAD_DIGITS = "3816492705"
"""A mutant is in a sample if its number within its function ends in one of the first digits."""


def stage(area):
    """mutmut names a module by its path, so the packages must stand at the top of its folder."""
    folder, (files, tests) = ROOT / "build" / "mutants" / area, AREAS[area]
    shutil.rmtree(folder, ignore_errors=True)
    for part in (*PACKAGES, "tests", "examples"):
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / part, folder / Path(part).name, ignore=skipped)
    for pattern in files:
        found = [*folder.glob(pattern.replace("/*/", "/**/"))]
        assert found, f"no file is {pattern}"
        for path in (path for path in found if path.suffix == ".py"):
            path.write_text(ast.unparse(undecorated(ast.parse(path.read_text()))))
    settings = {
        "source_paths": [Path(package).name for package in PACKAGES],
        "only_mutate": files,
        "also_copy": ["examples"],
        "pytest_add_cli_args_test_selection": [f"tests/{test}" for test in tests],
        "disable_mutation_types": ["string", "argument"],  # Wording, and what mypy refuses.
        "timeout_multiplier": 15,
    }
    table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
    project = (ROOT / "pyproject.toml").read_text()
    (folder / "pyproject.toml").write_text(f"{project}\n[tool.mutmut]\n{table}")
    return folder


def undecorated(tree):
    """mutmut passes over decorated methods, so `@property` becomes `name = property(name)`."""
    for owner in (node for node in tree.body if isinstance(node, ast.ClassDef)):
        for method in [node for node in owner.body if isinstance(node, ast.FunctionDef)]:
            names = [ast.unparse(decorator) for decorator in method.decorator_list]
            if names and not {"staticmethod", "classmethod", "overload"} & set(names):
                method.decorator_list = []
                calls = "(".join([*names, method.name]) + ")" * len(names)
                owner.body += ast.parse(f"{method.name} = {calls}").body
    return tree


def run(area, tenths):
    folder, mutmut = stage(area), [sys.executable, "-m", "mutmut"]
    sample = [f"*__mutmut_*[{_SPREAD_DIGITS[:tenths]}]"] if tenths < 10 else []
    with (folder / "mutmut.log").open("w") as log:
        command = [*mutmut, "run", *sample]
        subprocess.run(command, cwd=folder, stdout=log, stderr=log, check=True)
    listed = subprocess.check_output([*mutmut, "results", "--all", "true"], cwd=folder, text=True)
    fates = dict(line.strip().split(": ") for line in listed.splitlines())
    survivors = [name for name, fate in fates.items() if fate == "survived"]
    # One process shows them all, because mutmut is slow to start.
    show = "import sys; from mutmut.__main__ import show; [show.callback(n) for n in sys.argv[1:]]"
    with (folder / "survivors.diff").open("w") as diffs:
        command = [sys.executable, "-c", show, *survivors]
        subprocess.run(command, cwd=folder, stdout=diffs, check=True)
    counts = ", ".join(f"{count} {fate}" for fate, count in Counter(fates.values()).most_common())
    print(f"{area}: {counts}; see {folder.relative_to(ROOT)}/survivors.diff", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas", nargs="*", metavar="AREA", help=", ".join(AREAS))
    parser.add_argument("--tenths", type=int, default=10, choices=range(1, 11), help="a sample")
    arguments = parser.parse_args()
    if unknown := set(arguments.areas) - AREAS.keys():
        parser.error(f"no area is called {unknown.pop()!r}; there are {', '.join(AREAS)}")
    for name in arguments.areas or AREAS:
        run(name, arguments.tenths)
