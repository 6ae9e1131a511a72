"""Routes whose annotations parse the request, shape the answer and write the OpenAPI document.

SpecTree is the one such library for Flask that takes msgspec's types, and it changes released
answers: it reads broken JSON as an empty body, ignores a body that `curl -d` sends, and refuses a
blank parameter. APIFlask and flask-openapi3 would need every record written again, in another
library's classes.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Annotated, Any, Protocol, TypeVar, get_type_hints
from urllib.parse import urlencode

import msgspec
from flask import Blueprint, Response, request

from wayside_aggregator.kit.report import to_json
from wayside_aggregator.store.paging import Position
from wayside_shared.errors import InputError, suggestion

T = TypeVar("T")

_MOST_ROWS_SHOWN = 500
"""A row of a page takes several times as long to make as one of the API."""
PREFIX = "/api/v1"

View = TypeVar("View", bound=Callable[..., Any])


class PageQuery(msgspec.Struct, kw_only=True, frozen=True):
    limit: Annotated[int, msgspec.Meta(ge=1, le=1000, description="Rows in a page.")] = 100
    cursor: Annotated[
        str | None, msgspec.Meta(description="Where the page starts; `next` holds it.")
    ] = None

    @property
    def before(self) -> Position | None:
        if self.cursor is None:
            return None
        parts = self.cursor.split("_")
        if len(parts) != 2 or not all(
            p.removeprefix("-").isdecimal() and len(p) < 18 for p in parts
        ):
            raise InputError(f"cursor {self.cursor[:40]!r} is not one that `next` gave")
        return Position(*map(int, parts))

    @property
    def start(self) -> int:
        """How many rows lie before this page, in a list that is not in order of time."""
        return max(0, self.before.number) if self.before else 0


class Body(msgspec.Struct, forbid_unknown_fields=True):
    """What a request sends, as JSON or as a form."""


class _Placed(Protocol):
    @property
    def position(self) -> Position: ...


def read_query(query_type: type[T], **usual: str) -> T:
    """An empty parameter counts as absent, because that is how a form sends a blank field.

    `usual` has the defaults of a page, where they are not the API's.
    """
    known = [field.encode_name for field in msgspec.structs.fields(query_type)]  # type: ignore[arg-type]
    for name in request.args:
        if name not in known:
            raise InputError(f"unknown parameter {name[:40]!r}; {suggestion(name[:40], known)}")
    query = read_fields(usual | {k: v for k, v in request.args.items() if v}, query_type)
    if isinstance(query, PageQuery) and not request.path.startswith("/api/"):
        return msgspec.structs.replace(query, limit=min(query.limit, _MOST_ROWS_SHOWN))
    return query


def read_form(body_type: type[T], **instead: str) -> T:
    """`instead` has fields that the view has read itself."""
    given = {name: value for name, value in request.form.items() if name != "csrf_token"}
    return read_fields(given | instead, body_type)


def read_fields(given: Mapping[str, object], record_type: type[T]) -> T:
    """From text, as a form sends it. What is blank counts as absent."""
    try:
        return msgspec.convert({k: v for k, v in given.items() if v}, record_type, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"bad parameter: {error}".replace("`$.", "`")) from None


def read_body(body_type: type[T]) -> T:
    try:
        return msgspec.json.decode(request.get_data() or b"{}", type=body_type)
    except RecursionError:
        raise InputError("the body is nested too deeply") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"bad body: {error}") from None


P = TypeVar("P", bound=_Placed)


def one_page(rows: Sequence[P], limit: int) -> tuple[Sequence[P], str | None]:
    """The page and the address of the next, given up to one row more than the `limit`."""
    return rows[:limit], _address(rows[limit - 1].position) if len(rows) > limit else None


def slice_of(rows: Sequence[T], query: PageQuery) -> tuple[Sequence[T], str | None]:
    """The same, for a whole list that is not in order of time."""
    end = query.start + query.limit
    return rows[query.start : end], page_from(query, len(rows) > end)


def page_from(query: PageQuery, more: bool) -> str | None:
    """The address of the next page of a list that is paged by `start`."""
    return _address(Position(0, query.start + query.limit)) if more else None


def _address(position: Position) -> str:
    cursor = f"{position.time_ms}_{position.number}"
    return f"{request.base_url}?{urlencode(request.args.to_dict() | {'cursor': cursor})}"


@dataclass(frozen=True, slots=True)
class Route:
    method: str
    rule: str
    view: Callable[..., Any]
    hints: dict[str, Any]


api = Blueprint("api", __name__, url_prefix=PREFIX)
ROUTES: list[Route] = []


def route(method: str, rule: str) -> Callable[[View], View]:
    """A view may take a `query` and a `body`, each a typed record. Its docstring describes it."""

    def register(view: View) -> View:
        hints = get_type_hints(view, include_extras=True)

        @wraps(view)
        def respond(**arguments: Any) -> Response:
            if "query" in hints:
                arguments["query"] = read_query(hints["query"])
            if "body" in hints:
                arguments["body"] = read_body(hints["body"])
            return Response(to_json(view(**arguments)), mimetype="application/json")

        api.add_url_rule(rule, view_func=respond, methods=[method])
        ROUTES.append(Route(method, rule, view, hints))
        return view

    return register
