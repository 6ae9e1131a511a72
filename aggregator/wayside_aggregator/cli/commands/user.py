"""`wayside user`."""

import sys
from pathlib import Path

import click

from wayside_aggregator.kit.cli.options import Count, command_line_actor, data_option
from wayside_aggregator.kit.cli.output import Output, output_options
from wayside_aggregator.store.roles import ROLES, Role


@click.group()
def command() -> None:
    """Keep the page's users and the API's tokens."""


@command.command()
@click.argument("name")
@click.option("--role", type=click.Choice(ROLES), required=True, help="What the user may do.")
@data_option()
def add(name: str, role: Role, data: Path) -> None:
    """Add a user. The password is asked for, or read from standard input.

    From the first user on, the page and the API need a log-in or a token.

    Example: wayside user add ann --role admin
    """
    from wayside_aggregator.store import database, users

    secret = _password()
    with database.Store(data, create=True) as store:
        users.add_user(store, command_line_actor(), name, role, secret)
    click.echo(f"Added {name}, as {role}.")


@command.command()
@click.argument("name")
@data_option()
def password(name: str, data: Path) -> None:
    """Give a user a new password, and log them out everywhere.

    Example: wayside user password ann
    """
    from wayside_aggregator.store import database, users

    with database.Store(data) as store:
        users.set_password(store, command_line_actor(), name, _password())
    click.echo(f"{name} has a new password.")


@command.command("role")
@click.argument("name")
@click.argument("role", type=click.Choice(ROLES))
@data_option()
def change_role(name: str, role: Role, data: Path) -> None:
    """Change what a user, and their tokens, may do.

    Example: wayside user role ann operator
    """
    from wayside_aggregator.store import database, users

    with database.Store(data) as store:
        users.set_role(store, command_line_actor(), name, role)
    click.echo(f"{name} is now {role}.")


@command.command()
@click.argument("name")
@data_option()
def remove(name: str, data: Path) -> None:
    """Remove a user and their tokens. The audit trail keeps what they did.

    Example: wayside user remove ann
    """
    from wayside_aggregator.store import database, users

    with database.Store(data) as store:
        users.remove_user(store, command_line_actor(), name)
    click.echo(f"Removed {name}.")


@command.command("list")
@data_option()
@output_options
def list_users(data: Path, output: Output) -> None:
    """List the users and their tokens.

    Example: wayside user list
    """
    from wayside_aggregator.cli.listings import users_report
    from wayside_aggregator.store.database import Store

    with Store(data) as store:
        output.present(users_report(store))


@command.command()
@click.argument("name")
@click.option("--purpose", default="", show_default=False, help="A note of what will use it.")
@data_option()
def token(name: str, purpose: str, data: Path) -> None:
    """Print a new API token with a user's role. It is shown this once.

    Example: wayside user token ann --purpose Prometheus
    """
    from wayside_aggregator.store import database, users

    with database.Store(data) as store:
        click.echo(users.add_token(store, command_line_actor(), name, purpose))


@command.command("revoke-token")
@click.argument("number", type=Count(1, 2**62), metavar="NUMBER")
@data_option()
def revoke_token(number: int, data: Path) -> None:
    """End a token, by its number in `wayside user list`.

    Example: wayside user revoke-token 1
    """
    from wayside_aggregator.store import database, users

    with database.Store(data) as store:
        users.revoke_token(store, command_line_actor(), number)
    click.echo(f"Token {number} is revoked.")


def _password() -> str:
    """Never a flag: other users of the machine can read a command line."""
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")
