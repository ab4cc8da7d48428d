"""The OpenAPI schema, made from the same tables that parse requests."""

from dataclasses import is_dataclass

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter

from app.http.request_headers import query_pairs
from app.seeing import served_operations
from app.settings import Settings
from klmodes.operations.base import Operation
from klmodes.operations.batch import Problem
from klmodes.query.kinds import Schema
from klmodes.query.signature import Parameter
from klmodes.write.registry import FORMATS

_DESCRIPTION = (
    "Karhunen-Loève modes of von Kármán turbulence on an obscured pupil, after R. J. Mathar. "
    "Lengths are in metres, unless they carry a unit, as 15cm does. "
    "Names and keyword values are case-insensitive."
)
_REFERENCE = "#/components/schemas/{model}"
_FILE = {"type": "string", "format": "binary"}
_ERRORS = {
    "401": "The API key is missing or wrong, where one is set.",
    "406": "The Accept header refuses every format on offer.",
    "422": "Bad input, or a reply over the size limit.",
    "503": "Overload, or no grid yet for method=grid. Retry-After says when to try again.",
}
_BODY_ERRORS = {
    "408": "The body stalled.",
    "413": "The body, unpacked, is over the size limit.",
    "415": "The Content-Encoding is neither gzip nor deflate.",
}


def describe(site: FastAPI, settings: Settings, mount: str = "") -> Schema:
    document = get_openapi(
        title=site.title, version=site.version, description=_DESCRIPTION, routes=site.routes
    )
    operations = served_operations(settings.seeing_log)
    document["components"]["schemas"] |= _models(operations)
    document["paths"] = {
        operation.path: {
            method.lower(): _operation(operation, method)
            for method in operation.methods
            if method != "HEAD"
        }
        for operation in operations
    } | document["paths"]
    document["servers"] = [{"url": settings.root_path.rstrip("/") or mount or "."}]
    if settings.api_key:
        key = {"type": "apiKey", "in": "header", "name": "X-API-Key"}
        document["components"]["securitySchemes"] = {"key": key}
        document["security"] = [{"key": []}]
    return document


def _models(operations: list[Operation]) -> Schema:
    """The schema of every JSON reply, and of what the JSON bodies refer to."""
    results: list[type] = [each.result for each in operations if "json" in each.formats]
    _, found = TypeAdapter.json_schemas(
        [(model, "validation", TypeAdapter(model)) for model in [*results, Problem]],
        ref_template=_REFERENCE,
    )
    models: Schema = found["$defs"]
    for result in results:
        _describe_inherited(result, models[result.__name__]["properties"])
    for part in (part for each in operations for part in each.parts):
        models |= part.document()[0].get("$defs", {}) if part.document else {}
    return models


def _describe_inherited(result: type, properties: Schema) -> None:
    """pydantic reads the docstrings of a dataclass's own fields alone."""
    for base in filter(is_dataclass, result.__mro__[1:]):
        for name, declared in TypeAdapter[object](base).json_schema()["properties"].items():
            if "description" in declared:
                properties[name].setdefault("description", declared["description"])


def _operation(operation: Operation, method: str) -> Schema:
    has_body = method == "POST"
    examples = dict(query_pairs(operation.example.encode()))
    content = {
        media_type: {"schema": _reply_schema(operation, name)}
        for name in operation.formats
        for media_type in FORMATS[name].media_types
    }
    problem = {"application/problem+json": {"schema": _reference("Problem")}}
    errors = _ERRORS | (_BODY_ERRORS if has_body else {})
    responses: Schema = {"200": {"description": operation.summary, "content": content}}
    responses |= {
        status: {"description": text, "content": problem} for status, text in errors.items()
    }
    described = {
        "operationId": operation.function_name
        + "_from_files" * (has_body and not operation.needs_body),
        "tags": ["queries"],
        "summary": operation.summary,
        "parameters": [
            _parameter(parameter, examples.get(parameter.name))
            for parameter in operation.signature()
        ],
        "responses": responses,
    }
    if has_body:
        return described | {"requestBody": {"required": True, "content": _body(operation)}}
    responses["304"] = {"description": "The reply is still that of the ETag in If-None-Match."}
    return described


def _reply_schema(operation: Operation, name: str) -> Schema:
    if name == "json":
        return _reference(operation.result.__name__)
    return {"type": "string"} if FORMATS[name].is_text else _FILE


def _parameter(parameter: Parameter, example: str | None) -> Schema:
    """Only the values of the operation's example fill the form in /docs, so that it works as is."""
    schema = parameter.schema()
    description = schema.pop("description")
    described = {
        "name": parameter.name,
        "in": "query",
        "required": parameter.required,
        "description": description,
        "schema": schema,
    }
    if example is None:
        return described
    return described | {
        "example": example if "pattern" in schema else parameter.kind.parse(example)
    }


def _body(operation: Operation) -> Schema:
    if document := operation.parts[0].document:
        schema, example = document()
        schema.pop("$defs", None)
        return {"application/json": {"schema": schema, "example": example}}
    parts = {part.name: _FILE | {"description": part.description} for part in operation.parts}
    required = [part.name for part in operation.parts if part.required]
    form = {"type": "object", "properties": parts} | ({"required": required} if required else {})
    return {"application/octet-stream": {"schema": _FILE}, "multipart/form-data": {"schema": form}}


def _reference(model: str) -> Schema:
    return {"$ref": _REFERENCE.format(model=model)}
