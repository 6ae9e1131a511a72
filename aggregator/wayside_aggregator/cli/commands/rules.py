"""`wayside rules`."""

from pathlib import Path

import click

from wayside_aggregator.kit.cli.options import command_line_actor, data_option, read_rule_file
from wayside_aggregator.kit.cli.output import Output, output_options, printable
from wayside_shared.errors import InputError
from wayside_shared.pushes import RulePush
from wayside_shared.rules import SHIPPED, shipped_rule_set
from wayside_shared.settings import toml_text

_NEXT = "The server hands it to each box that it hears; `wayside rules list` shows how far it is."


@click.group()
def command() -> None:
    """Send rule sets to the boxes, and roll them back."""


@command.command()
@click.argument("file")
@click.option("--site", "sites", multiple=True, metavar="ID", help="Push to this box. Repeatable.")
@click.option(
    "--all", "to_all", is_flag=True, help="Push to every box, and to those that come later."
)
@data_option()
def push(file: str, sites: tuple[str, ...], to_all: bool, data: Path) -> None:
    """Send a rule set. FILE is TOML, or north-america or europe.

    A box that is away gets it on its return. The server need not be running just now.

    Example: wayside rules push winter.toml --site MP49.81
    """
    from wayside_aggregator.store import database, rollouts

    toml = shipped_rule_set(file).toml if file in SHIPPED else toml_text(read_rule_file(file), file)
    rules = RulePush(toml=toml).rules(file)
    if rules is None or not toml.strip():
        raise InputError(f"{file} is empty")
    if bool(sites) == to_all:
        raise InputError("say which boxes get it, with either --site ID or --all")
    with database.Store(data) as store:
        number = rollouts.push(store, command_line_actor(), toml, rules, sites)
    where = ", ".join(sites) or "all sites"
    click.echo(printable(f"Push {number}: {rules.label} is wanted at {where}."))
    click.echo(_NEXT)


@command.command()
@click.option("--site", "sites", multiple=True, metavar="ID", help="Only here. Repeatable.")
@data_option()
def rollback(sites: tuple[str, ...], data: Path) -> None:
    """Undo the last push, or with --site the last push to that box.

    Each box goes back to the push before it, or else to the rules in its own settings.

    Example: wayside rules rollback
    """
    from wayside_aggregator.store import database, rollouts

    actor = command_line_actor()
    with database.Store(data) as store, store.writing():
        undone = {site: rollouts.roll_back_at(store, actor, site) for site in dict.fromkeys(sites)}
        undone = undone or {"every site that had it": rollouts.roll_back_last(store, actor)}
    for where, each in undone.items():
        click.echo(printable(f"Rolled back push {each.number}, {each.label}, at {where}."))


@command.command("list")
@data_option()
@output_options
def list_rules(data: Path, output: Output) -> None:
    """Show what each box should run and does run, and every push.

    Example: wayside rules list
    """
    from wayside_aggregator.cli.listings import rules_report
    from wayside_aggregator.store.database import Store

    with Store(data) as store:
        output.present(rules_report(store))


@command.command()
@click.argument("label")
@data_option()
def show(label: str, data: Path) -> None:
    """Print a pushed rule set, by NAME/VERSION, or all of north-america or europe.

    Example: wayside rules show our-railway/2026-03
    """
    from wayside_aggregator.store import database, rollouts

    if label in SHIPPED:
        click.echo(SHIPPED[label].strip())
        return
    with database.Store(data) as store:
        click.echo(rollouts.rule_set_toml(store, label).strip())
