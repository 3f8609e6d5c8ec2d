"""The HTTP routes, each behind the same guard and tokens."""

import base64
from collections.abc import Awaitable, Callable
from contextlib import suppress

from grpc import StatusCode
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from paretod_server.api.access import Role, Tokens
from paretod_server.api.calls import Calls
from paretod_server.api.dashboard import pages
from paretod_server.api.gate import SERVICE, Gate, status_of
from paretod_server.api.listening import Address
from paretod_server.api.owner import Owner
from paretod_server.api.web import json_calls, monitoring
from paretod_server.api.web.guard import check_site
from paretod_server.errors import Forbidden, Invalid, suggestion
from paretod_server.service import Studies
from paretod_server.views.overview import activity

Endpoint = Callable[[Request], Awaitable[Response]]

_STATUSES = {
    StatusCode.INVALID_ARGUMENT: 400,
    StatusCode.FAILED_PRECONDITION: 400,
    StatusCode.UNAUTHENTICATED: 401,
    StatusCode.PERMISSION_DENIED: 403,
    StatusCode.NOT_FOUND: 404,
    StatusCode.ALREADY_EXISTS: 409,
    StatusCode.RESOURCE_EXHAUSTED: 429,
    StatusCode.INTERNAL: 500,
    StatusCode.UNAVAILABLE: 503,
}
_JSON = "application/json"
_HEADERS = {"X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY"}


def application(studies: Studies, tokens: Tokens, address: Address) -> Starlette:
    def route(path: str, endpoint: Endpoint, role: Role | None, method: str = "GET") -> Route:
        async def guarded(request: Request) -> Response:
            try:
                check_site(request, address, bool(tokens))
                if role:
                    tokens.admit(_for_reading(request), role, path)
                response = await endpoint(request)
            except Exception as error:
                response = refusal(*status_of(error, path), challenge='Basic realm="paretod"')
            response.headers.update(_HEADERS)
            response.headers.setdefault("Cache-Control", "no-store")
            return response

        return Route(path, guarded, methods=[method])

    async def health(request: Request) -> Response:
        healthy = studies.store.healthy
        status = {"status": "SERVING" if healthy else "NOT_SERVING"}
        return JSONResponse(status, 200 if healthy else 503)

    async def metrics(request: Request) -> Response:
        return Response(await monitoring.exposition(studies), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    def rpc(gate: Gate) -> Route:
        async def call(request: Request) -> Response:
            try:
                return Response(await json_calls.answer(gate, request), media_type=_JSON)
            except ClientDisconnect:
                return Response(status_code=400)
            except Exception as error:
                return refusal(*gate.refused(error))

        return route(f"/v1/{gate.name}", call, None, "POST")  # the gate checks the role

    async def page(request: Request) -> Response:
        return HTMLResponse(pages.dashboard())

    def static(name: str) -> Route:
        async def script(request: Request) -> Response:
            kept = {"Cache-Control": "private, max-age=3600"} if name == "plotly.js" else None
            return Response(pages.script(name), media_type="text/javascript", headers=kept)

        return route(f"/static/{name}", script, Role.READ)

    async def listing(request: Request) -> Response:
        found = await studies.page(0, 2**31 - 1)
        return JSONResponse([activity.summary(study) for study in reversed(found)])

    async def overview(request: Request) -> Response:
        name, version, context = _texts(request, "name", "version", "context")
        found = await studies.view(
            name, "overview", version, "whole" in request.query_params, context
        )
        return Response(found, media_type=_JSON)

    async def models(request: Request) -> Response:
        design, x, y = (_index(request, key) for key in ("design", "x", "y"))
        (name, context), pair = _texts(request, "name", "context"), None if x == y else (x, y)
        return Response(await studies.view(name, "models", design, pair, context), media_type=_JSON)

    async def curves(request: Request) -> Response:
        name = request.query_params.get("name", "")
        return Response(await studies.view(name, "curves"), media_type=_JSON)

    async def no_route(request: Request, error: Exception) -> Response:
        mend = suggestion(request.url.path, [f"/v1/{name}" for name in SERVICE.methods_by_name])
        message = (
            f"there is no route {request.method} {request.url.path[:100]}; calls are POSTs: {mend}"
        )
        return refusal(StatusCode.NOT_FOUND, message)

    calls = Calls(studies)
    return Starlette(
        routes=[
            *(rpc(Gate(name, calls, tokens)) for name in SERVICE.methods_by_name),
            *map(static, pages.SCRIPTS),
            route("/", page, Role.READ),
            route("/dashboard/studies", listing, Role.READ),
            route("/dashboard/study", overview, Role.READ),
            route("/dashboard/models", models, Role.READ),
            route("/dashboard/curves", curves, Role.READ),
            route("/healthz", health, None),
            route("/metrics", metrics, Role.READ),
        ],
        exception_handlers={404: no_route, 405: no_route},
    )


def for_owner(routes: ASGIApp, owner: Owner) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        answer = routes
        try:
            owner.admit(scope["client"] or ("", 0), scope["server"] or ("", 0))
        except Forbidden as error:
            answer = refusal(*status_of(error, scope["path"]))
        await answer(scope, receive, send)

    return guarded


def refusal(code: StatusCode, message: str, challenge: str = "Bearer") -> Response:
    headers = {"WWW-Authenticate": challenge} if code == StatusCode.UNAUTHENTICATED else None
    return JSONResponse({"code": code.name, "message": message}, _STATUSES[code], headers)


def _texts(request: Request, *keys: str) -> list[str]:
    return [request.query_params.get(key, "") for key in keys]


def _index(request: Request, key: str) -> int:
    text = request.query_params.get(key, "0")
    if not (text.isascii() and text.isdecimal() and len(text) < 16):
        raise Invalid(f"{key}: needs a whole number of 0 or more, got {text[:40]!r}")
    return int(text)


def _for_reading(request: Request) -> str:
    """A browser gives the token as a password. It sends that unasked, so it serves only to read."""
    header = request.headers.get("authorization", "")
    if header.lower().startswith("basic "):
        with suppress(ValueError):
            name, _, password = base64.b64decode(header[6:]).decode().partition(":")
            return f"Bearer {password or name}"
    return header
