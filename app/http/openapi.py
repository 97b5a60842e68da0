"""Adds to the OpenAPI document the operations' ids, and what middleware and error handlers do."""

from typing import Any

from fastapi import FastAPI

from foldin.app.browser.gate import OPEN_PATHS
from foldin.app.http.access import SIGN_IN_PATH, is_admin_path, is_public_path
from foldin.app.http.problems import MEDIA_TYPE, ProblemDocument
from foldin.app.settings import Settings

DESCRIPTION = """Post ratings or events, and ask for predictions and recommendations. A user or item
that arrived a second ago is folded in at once, and every prediction says how sure it is."""

SECURITY_SCHEMES = {
    "adminToken": {"type": "http", "scheme": "bearer", "description": "FOLDIN_ADMIN_TOKEN"},
    "apiKey": {"type": "http", "scheme": "bearer", "description": "FOLDIN_API_KEY"},
    "publicKey": {"type": "http", "scheme": "bearer", "description": "FOLDIN_PUBLIC_KEY"},
    "signInCode": {"type": "http", "scheme": "bearer", "description": "From a sign-in link"},
}
# Generated clients name their functions after these, so a released id never changes.
OPERATION_IDS = {
    "POST /ratings": "add_ratings",
    "DELETE /ratings/{user}/{item}": "delete_rating",
    "POST /events": "add_events",
    "DELETE /events/{user}/{item}": "delete_events",
    "GET /predict/{user}/{item}": "predict",
    "POST /predict": "predict_many",
    "GET /explain/{user}/{item}": "explain_prediction",
    "GET /recommend/{user}": "recommend_for_user",
    "POST /recommend": "recommend",
    "POST /lists": "get_lists",
    "GET /admin/shelves": "list_shelves",
    "GET /admin/shelves/{name}": "get_shelf",
    "PUT /admin/shelves/{name}": "put_shelf",
    "DELETE /admin/shelves/{name}": "delete_shelf",
    "GET /admin/reports": "get_reports",
    "GET /admin/checks": "get_checks",
    "GET /similar/items/{item}": "list_similar_items",
    "GET /similar/users/{user}": "list_similar_users",
    "GET /users/{user}": "get_user",
    "DELETE /users/{user}": "delete_user",
    "POST /users/{user}/merge": "merge_user",
    "GET /users/{user}/ratings": "list_user_ratings",
    "GET /users/{user}/events": "list_user_events",
    "GET /items": "list_items",
    "POST /items": "put_items",
    "GET /items/{item}": "get_item",
    "PUT /items/{item}": "put_item",
    "PATCH /items/{item}": "patch_item",
    "PATCH /items": "patch_items",
    "DELETE /items/{item}": "delete_item",
    "GET /clusters": "get_clusters",
    "GET /clusters/embedding": "get_embedding",
    "GET /stats": "get_stats",
    "GET /admin/events": "count_events",
    "GET /health": "get_health",
    "GET /ready": "get_readiness",
    "GET /metrics": "get_metrics",
    "POST /sign-in": "sign_in",
    "POST /admin/import": "import_file",
    "GET /admin/export": "export_file",
    "POST /admin/retrain": "retrain",
    "GET /admin/jobs": "list_jobs",
    "GET /admin/jobs/{id}": "get_job",
    "DELETE /admin/jobs/{id}": "cancel_job",
    "GET /admin/models": "list_models",
    "POST /admin/models/{version}/activate": "activate_model",
    "DELETE /admin/models/pin": "unpin_model",
}


def complete_openapi(app: FastAPI, settings: Settings) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        # FastAPI keeps the document, and amending it again changes nothing.
        document = generate()
        _add_components(document["components"])
        for path, operations in document["paths"].items():
            for method, operation in operations.items():
                name = operation["operationId"] = OPERATION_IDS[f"{method.upper()} {path}"]
                operation["summary"] = name.replace("_", " ").capitalize()
                _add_problems(operation["responses"])
                operation["security"] = _security(path, settings.api_key is not None)
                if settings.public_key and method == "post" and path in OPEN_PATHS:
                    operation["security"].append({"publicKey": []})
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
