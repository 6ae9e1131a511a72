"""Every route of the HTTP API, from the OpenAPI document that the server itself gives out."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from docs.generate.markdown import code_list, prose
from wayside_aggregator.kit.web.access import role_for
from wayside_aggregator.kit.web.routing import PREFIX, ROUTES
from wayside_aggregator.web import app  # noqa: F401 (It registers the routes.)
from wayside_aggregator.web.api.openapi import openapi

Json = Mapping[str, Any]

_PAGING = {"limit", "cursor"}


def routes() -> str:
    document = openapi()
    views = {route.view.__name__: route.view for route in ROUTES}
    operations = [
        (path.removeprefix(PREFIX), method.upper(), operation)
        for path, methods in sorted(document["paths"].items())
        for method, operation in sorted(methods.items())
    ]
    parts = []
    for first, group in groupby(operations, key=lambda each: each[0].split("/")[1]):
        parts.append(f"## /{first}")
        for path, method, operation in group:
            role = role_for(views[operation["operationId"]], method)
            told = prose(f"{operation['summary']} {operation['description']}")
            parts.append(f"**`{method} {path}`** ({role or 'anybody'}). {told}")
            parts.append("\n".join(_details(operation, document["components"]["schemas"])))
    return "\n\n".join(filter(None, parts))


def _details(operation: Json, schemas: Json) -> Iterator[str]:
    def record(message: Json) -> Json:
        [content] = message["content"].values()
        schema: Json = next(iter(content["schema"].get("anyOf", ())), content["schema"])
        return schemas[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema

    asked = [
        _field(each["name"], each["schema"], each["required"])
        for each in operation["parameters"]
        if each["in"] == "query" and each["name"] not in _PAGING
    ]
    if asked:
        yield f"- Parameters: {'; '.join(asked)}."
    if "requestBody" in operation:
        body = record(operation["requestBody"])
        sent = (
            _field(key, each, key in body["required"]) for key, each in body["properties"].items()
        )
        yield f"- Body: {'; '.join(sent)}."
    if keys := record(operation["responses"]["200"]).get("properties"):
        yield f"- Answer: {code_list(keys)}."


def _field(name: str, schema: Json, required: bool) -> str:
    kinds = (schema, *schema.get("anyOf", ()))
    notes = [
        *["required"] * required,
        *(code_list(kind["enum"]) for kind in kinds if "enum" in kind),
        *(prose(kind["description"]).rstrip(".") for kind in kinds if "description" in kind),
    ]
    return f"`{name}` ({'; '.join(notes)})" if notes else f"`{name}`"
