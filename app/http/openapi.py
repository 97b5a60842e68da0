"""Adds to the OpenAPI document what the middleware and the error handlers do."""

from typing import Any

from fastapi import FastAPI

from foldin.app.http.access import SIGN_IN_PATH, is_admin_path, is_public_path
from foldin.app.http.problems import MEDIA_TYPE, ProblemDocument

DESCRIPTION = """Post ratings or events, and ask for predictions and recommendations. A user or item
that arrived a second ago is folded in at once, and every prediction says how sure it is."""

SECURITY_SCHEMES = {
    "adminToken": {"type": "http", "scheme": "bearer", "description": "FOLDIN_ADMIN_TOKEN"},
    "apiKey": {"type": "http", "scheme": "bearer", "description": "FOLDIN_API_KEY"},
    "signInCode": {"type": "http", "scheme": "bearer", "description": "From a sign-in link"},
}


def complete_openapi(app: FastAPI, *, has_key: bool) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        # FastAPI keeps the document, and amending it again changes nothing.
        document = generate()
        _add_components(document["components"])
        for path, operations in document["paths"].items():
            for operation in operations.values():
                _add_problems(operation["responses"])
                operation["security"] = _security(path, has_key)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _add_components(components: dict[str, Any]) -> None:
    problem = ProblemDocument.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas = components["schemas"]
    schemas.update(problem.pop("$defs"), Problem=problem)
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    components["securitySchemes"] = SECURITY_SCHEMES


def _add_problems(responses: dict[str, Any]) -> None:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    responses.pop("422", None)
    responses["4XX"] = {"description": "Refused. `detail` says why.", "content": content}
    responses["503"] = {"description": "Try again after `Retry-After`.", "content": content}


def _security(path: str, has_key: bool) -> list[dict[str, list[str]]]:
    if path == SIGN_IN_PATH:
        return [{"signInCode": []}]
    if is_admin_path(path):
        return [{"adminToken": []}]
    return [{"apiKey": []}, {"adminToken": []}] if has_key and not is_public_path(path) else []
