"""The OpenAPI schema, made from the same tables that parse requests."""

import math

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from app.http import schemas
from app.http.negotiation import query_pairs
from app.settings import Settings
from klmodes.operations.catalogue import OPERATIONS, Operation
from klmodes.query.kinds import Schema
from klmodes.query.signature import Parameter
from klmodes.write.registry import FORMATS

_DESCRIPTION = (
    "Karhunen-Loève modes of von Kármán turbulence on an obscured pupil, after R. J. Mathar. "
    "Lengths are in metres. Names and keyword values are case-insensitive."
)
_REFERENCE = "#/components/schemas/{model}"
_FILE = {"type": "string", "format": "binary"}
_ERRORS = {
    "401": "The API key is missing or wrong, where one is set.",
    "422": "Bad input, or a reply over the size limit.",
    "503": "Overload, or no grid yet for method=grid. Retry-After says when to try again.",
}
_BODY_ERRORS = {"408": "The body stalled.", "413": "The body, unpacked, is over the size limit."}


def describe(site: FastAPI, settings: Settings) -> Schema:
    document = get_openapi(
        title=site.title, version=site.version, description=_DESCRIPTION, routes=site.routes
    )
    models = [getattr(schemas, op.title) for op in OPERATIONS.values() if "json" in op.formats]
    _, found = models_json_schema(
        [(model, "validation") for model in (*models, schemas.Problem)], ref_template=_REFERENCE
    )
    document["components"]["schemas"] |= found["$defs"] | {"BatchQuery": _batch_query()}
    document["paths"] = {
        operation.path: {"post" if operation.body else "get": _operation(operation)}
        for operation in OPERATIONS.values()
    } | document["paths"]
    document["servers"] = [{"url": settings.root_path.rstrip("/") or "."}]
    if settings.api_key:
        key = {"type": "apiKey", "in": "header", "name": "X-API-Key"}
        document["components"]["securitySchemes"] = {"key": key}
        document["security"] = [{"key": []}]
    return document


def _operation(operation: Operation) -> Schema:
    examples = dict(query_pairs(operation.example.encode()))
    content = {
        media_type: {"schema": _reply_schema(operation, name)}
        for name in operation.formats
        for media_type in FORMATS[name].media_types
    }
    problem = {"application/problem+json": {"schema": _reference("Problem")}}
    errors = _ERRORS | (_BODY_ERRORS if operation.body else {})
    responses: Schema = {"200": {"description": operation.summary, "content": content}}
    responses |= {
        status: {"description": text, "content": problem} for status, text in errors.items()
    }
    described = {
        "operationId": operation.name.replace("-", "_"),
        "tags": ["queries"],
        "summary": operation.summary,
        "parameters": [
            _parameter(parameter, examples.get(parameter.name))
            for parameter in operation.signature()
        ],
        "responses": responses,
    }
    if operation.body:
        return described | {"requestBody": {"required": True, "content": _body(operation)}}
    responses["304"] = {"description": "The reply is still that of the ETag in If-None-Match."}
    return described


def _reply_schema(operation: Operation, name: str) -> Schema:
    if name == "json":
        return _reference(operation.title)
    return {"type": "string"} if FORMATS[name].is_text else _FILE


def _parameter(parameter: Parameter, example: str | None) -> Schema:
    """Only the values of the operation's example fill the form in /docs, so that it works as is."""
    schema = _value_schema(parameter)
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


def _value_schema(parameter: Parameter) -> Schema:
    alias = f" Also spelled {parameter.alias}." if parameter.alias else ""
    example = "" if parameter.example is None else f" Example: {parameter.example}."
    schema = parameter.kind.schema() | {"description": parameter.description + alias + example}
    # Generators of clients stumble over an infinite default, so the description gives that one.
    if parameter.default not in (None, math.inf):
        schema["default"] = parameter.default
    return schema


def _batch_query() -> Schema:
    common = OPERATIONS["eigenvalues"].parameters
    return {"type": "object", "properties": {each.name: _value_schema(each) for each in common}}


def _body(operation: Operation) -> Schema:
    if operation.body == "json":
        queries = {"type": "array", "items": _reference("BatchQuery")}
        schema = {"type": "object", "required": ["queries"], "properties": {"queries": queries}}
        example = {"queries": [{"sigma0": 0.16}, {"diameter": 8, "outer_scale": 25, "n_modes": 5}]}
        return {"application/json": {"schema": schema, "example": example}}
    parts = {"data": _FILE} | ({"response": _FILE} if operation.name == "estimate" else {})
    form = {"type": "object", "required": ["data"], "properties": parts}
    return {"application/octet-stream": {"schema": _FILE}, "multipart/form-data": {"schema": form}}


def _reference(model: str) -> Schema:
    return {"$ref": _REFERENCE.format(model=model)}
