"""The OpenAPI document, made from the routes themselves."""

import inspect
import re
from dataclasses import dataclass
from typing import Any

import msgspec

from wayside_aggregator.kit.web.routing import PREFIX, ROUTES, Route, route
from wayside_shared import __version__

_PATH_PARAMETER = re.compile(r"<(?:[^:>]+:)?(\w+)>")

_TOKEN = {
    "type": "http",
    "scheme": "bearer",
    "description": "From `wayside user token`. A centre with no users needs none.",
}
_UPLOAD = {
    "type": "object",
    "properties": {"file": {"type": "string", "format": "binary"}},
    "required": ["file"],
}

Json = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Refusal:
    """Why a request was not served."""

    error: str


@route("GET", "/openapi.json")
def openapi() -> dict[str, Any]:
    """This description of the API."""
    types = [Refusal, *(hint for each in ROUTES for hint in each.hints.values())]
    schemas, components = msgspec.json.schema_components(
        types, ref_template="#/components/schemas/{name}"
    )
    schema_of = dict(zip(types, schemas, strict=True))
    paths: dict[str, Json] = {}
    for each in ROUTES:
        path = PREFIX + _PATH_PARAMETER.sub(r"{\1}", each.rule)
        paths.setdefault(path, {})[each.method.lower()] = _operation(each, schema_of, components)
    return {
        "openapi": "3.1.0",
        "info": {"title": "Wayside", "version": __version__},
        "paths": paths,
        "components": {"schemas": components, "securitySchemes": {"token": _TOKEN}},
        "security": [{"token": []}, {}],
    }


def _operation(each: Route, schema_of: dict[Any, Json], components: dict[str, Json]) -> Json:
    def content(hint: object) -> Json:
        return {"content": {"application/json": {"schema": schema_of[hint]}}}

    summary, _, description = (inspect.getdoc(each.view) or "").partition("\n\n")
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": schema_of[each.hints[name]]}
        for name in _PATH_PARAMETER.findall(each.rule)
    ]
    if "query" in each.hints:
        query = components[schema_of[each.hints["query"]]["$ref"].rpartition("/")[2]]
        parameters += [
            {"name": name, "in": "query", "required": name in query["required"], "schema": schema}
            for name, schema in query["properties"].items()
        ]
    operation = {
        "operationId": each.view.__name__,
        "summary": summary,
        "description": description,
        "parameters": parameters,
        "responses": {
            "200": {"description": "The answer.", **content(each.hints["return"])},
            "default": {"description": "A refusal, with its cause.", **content(Refusal)},
        },
    }
    if "body" in each.hints:
        operation["requestBody"] = {"required": True, **content(each.hints["body"])}
    if getattr(each.view, "takes_uploads", False):
        form = {"multipart/form-data": {"schema": _UPLOAD}}
        operation["requestBody"] = {"required": True, "content": form}
    return operation
