"""The `wayside-edge` command."""

from wayside_edge.memory import postpone_imports

postpone_imports()

from wayside_edge.cli.main import main  # noqa: E402

__all__ = ["main"]
