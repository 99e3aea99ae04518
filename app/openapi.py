"""The OpenAPI description. Bodies are parsed in reader processes, so their schemas are attached by hand."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from app.errors import PROBLEM_JSON
from app.examples import EXAMPLES
from app.models import ProblemDocument
from solver_core.schema.request import Request
from solver_core.schema.validation import BatchRequest, Verification

_REFERENCE = "#/components/schemas/{model}"


def _json_body(model: str, examples: dict[str, dict[str, Any]]) -> dict[str, Any]:
    listed = {key: {"summary": value.get("name", key), "value": value} for key, value in examples.items()}
    content = {"application/json": {"schema": {"$ref": _REFERENCE.format(model=model)}, "examples": listed}}
    return {"requestBody": {"required": True, "content": content}}


REQUEST_BODY = _json_body("Request", EXAMPLES)
_SWEEP = [{"name": f"a = {a}", "problem": {"kind": "minimize", "objective": f"x^4 - {a}*x^2"}} for a in (1, 2, 3)]
BATCH_BODY = _json_body("BatchRequest", {"sweep": {"name": "A sweep", "requests": _SWEEP}})
_SQUARE = {"basis": ["1", "x"], "gram": [["1", "-1"], ["-1", "1"]]}
_EVIDENCE = {
    "problem": {"kind": "nonnegative", "polynomial": "x^2 - 2*x + 1"},
    "certificate": {"exact": True, "identities": [{"squares": [_SQUARE]}]},
}
VERIFICATION_BODY = _json_body("Verification", {"A perfect square": _EVIDENCE})
_FORM = {
    "file": {
        "type": "string",
        "format": "binary",
        "description": "Request JSON, SDPA, SeDuMi, AMPL .nl or POEMA; may be gzipped",
    },
    "options": {"type": "string", "description": "Options as JSON"},
    "problem": {"type": "string", "description": "As JSON, fields such as max_order that the file's problem lacks"},
    "name": {"type": "string", "description": "A label; by default the file's name"},
}
_FORM_SCHEMA = {"type": "object", "required": ["file"], "properties": _FORM, "additionalProperties": False}
UPLOAD_BODY = {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": _FORM_SCHEMA}}}}


def describe(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        schema = get_openapi(title=app.title, version=app.version, summary=app.summary, routes=app.routes)
        models = [(model, "validation") for model in (Request, BatchRequest, Verification, ProblemDocument)]
        components = schema["components"]
        components["schemas"] = models_json_schema(models, ref_template=_REFERENCE)[1]["$defs"] | components["schemas"]  # type: ignore[arg-type]
        for unused in ("HTTPValidationError", "ValidationError"):
            components["schemas"].pop(unused, None)
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{}, {"key": []}]
        content = {PROBLEM_JSON: {"schema": {"$ref": _REFERENCE.format(model="ProblemDocument")}}}
        for operation in (operation for path in schema["paths"].values() for operation in path.values()):
            operation["responses"].pop("422", None)
            operation["responses"]["4XX"] = {"description": "The request is refused", "content": content}
            operation["responses"]["503"] = {"description": "Unavailable; see Retry-After", "content": content}
        app.openapi_schema = schema
    return app.openapi_schema
