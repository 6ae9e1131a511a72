import json
import subprocess
import sys

import click
import pytest

from tests.conftest import Program
from wayside_aggregator.cli.main import main
from wayside_aggregator.kit.cli.options import measure_option
from wayside_aggregator.kit.cli.output import output_options
from wayside_aggregator.kit.cli.program import _Program, add_settings, leaf_commands
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.units import SIZE
from wayside_sim.cli.main import main as sim_main

TEXT = "=[red]<b>x\x1b[2J"


@pytest.fixture(scope="module")
def program():
    @click.command()
    @click.option("--risk", type=float, default=0.5)
    @click.option("--fail", is_flag=True)
    @measure_option("limit", SIZE, "The limit.")
    @output_options
    def wear(risk, fail, limit, output):
        if fail:
            raise KeyError("a bug")
        table = Table("Parts", [Column("name", "Name")], [{"name": TEXT}])
        document = {"risk": risk, "limit_mm": limit and limit.metric, "none": float("nan")}
        output.present(Report(title=TEXT, summary=[TEXT], document=document, tables=[table]))

    group = _Program(commands=[wear])
    add_settings(group)
    return Program(group)


def test_a_flag_beats_a_variable_which_beats_the_file(program, tmp_path):
    config = tmp_path / "wayside.toml"
    config.write_text("risk = 0.9\nlimit_in = 1\n[wear]\nrisk = 0.1\n", encoding="utf-16")
    variables = {"WAYSIDE_RISK": "0.2", "WAYSIDE_LIMIT_MM": "30"}
    answers = [
        program.json("wear", "--config", config),
        program.json("wear", "--config", config, env=variables),
        program.json("wear", "--config", config, "--risk", 0.3, "--limit-in", 2, env=variables),
    ]
    assert [(a["risk"], a["limit_mm"]) for a in answers] == [(0.1, 25.4), (0.2, 30), (0.3, 50.8)]


def test_an_unknown_key_suggests_the_nearest_known_one(program, tmp_path):
    (config := tmp_path / "wayside.toml").write_text("[wear]\nrsik = 0.1\n")
    assert "wear.rsik: unknown setting; did you mean 'risk'?" in program.refusal(
        "wear", "--config", config
    )


def test_one_measure_in_two_units_is_refused(program):
    assert "keep one" in program.refusal("wear", "--limit-in", 1, "--limit-mm", 25)
    assert "finite" in program.refusal("wear", "--limit-in", "nan")


def test_a_fault_of_ours_exits_with_1_and_no_traceback(program):
    result = program("wear", "--fail", exit_code=1, env={"WAYSIDE_TRACEBACK": ""})
    assert "a bug" in result.stderr
    assert "Traceback" not in result.stderr


def test_users_text_stays_text_in_every_output(program, tmp_path):
    result = program("wear", "--csv", tmp_path / "out.csv", "--report", tmp_path / "out.html")
    assert result.stdout.count("=[red]<b>x [2J") == 2
    assert "<b>x" not in (tmp_path / "out.html").read_text()
    assert not (tmp_path / "out.csv").read_text().splitlines()[1].lstrip('"').startswith("=")
    assert json.loads(program("wear", "--json").stdout)["none"] is None


@pytest.mark.parametrize("group", [main, sim_main], ids=lambda group: group.name)
def test_each_commands_help_shows_an_example(group):
    for path, command in leaf_commands(group):
        assert f"{group.name} {' '.join(path)}" in f"{command.help} {command.epilog}"


def test_an_analysis_of_a_file_loads_no_library_for_stores_or_charts(tmp_path):
    code = f"""import sys, wayside_aggregator.cli.main as ours, wayside_sim.cli.main as sim
sim.main(["data", "traffic", path := {str(tmp_path / "traffic.csv")!r}], standalone_mode=False)
ours.main(["rail", "predict", path, "--radius-m=500", "--json"], standalone_mode=False)
print(*sys.modules)"""
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"plotly", "flask", "sqlite_utils", "scipy.signal"} & set(loaded)


def test_the_server_leaves_pandas_alone_and_others_can_still_load_it():
    code = "import sys, wayside_aggregator.cli.serving; print(*sys.modules); import pandas"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"sqlite_utils", "pandas"} & set(loaded) == {"sqlite_utils"}


def test_help_imports_no_heavy_library():
    code = "import sys, wayside_aggregator.cli.main, wayside_sim.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "polars", "scipy", "plotly", "flask", "sqlite_utils"} & set(loaded)
