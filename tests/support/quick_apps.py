"""The tests make a thousand Flask applications, each of which would compile the same things."""

from functools import cache

from flask import Flask
from flask.templating import Environment
from jinja2 import FileSystemBytecodeCache
from werkzeug.routing import Rule


class _LazyRule(Rule):
    def _compile_builder(self, append_unknown=True):
        """Only once a link to this route is wanted."""
        builder = cache(lambda: Rule._compile_builder(self, append_unknown))
        return lambda rule, /, **values: builder()(rule, **values)


def share_compiling(folder):
    """Compiled templates are kept in `folder`, by the checksum of their source."""

    class Sharing(Environment):
        def __init__(self, app, **options):
            super().__init__(app, bytecode_cache=FileSystemBytecodeCache(str(folder)), **options)

    Flask.url_rule_class, Flask.jinja_environment = _LazyRule, Sharing
