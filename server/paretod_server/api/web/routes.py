"""The HTTP routes, each behind the same guard and tokens."""

from collections.abc import Awaitable, Callable

from grpc import StatusCode
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from paretod_server.api.access import Role, Tokens
from paretod_server.api.gate import status_of
from paretod_server.api.listening import Address
from paretod_server.api.web import monitoring
from paretod_server.api.web.guard import check_site
from paretod_server.studies.service import Studies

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
_HEADERS = {"X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY"}


def application(studies: Studies, tokens: Tokens, address: Address) -> Starlette:
    def route(path: str, endpoint: Endpoint, role: Role | None, method: str = "GET") -> Route:
        async def guarded(request: Request) -> Response:
            try:
                check_site(request, address, bool(tokens))
                if role:
                    tokens.admit(request.headers.get("authorization"), role, path)
                response = await endpoint(request)
            except Exception as error:
                response = refusal(*status_of(error, path))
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

    return Starlette(
        routes=[
            route("/healthz", health, None),
            route("/metrics", metrics, Role.READ),
        ]
    )


def refusal(code: StatusCode, message: str) -> Response:
    challenge = {"WWW-Authenticate": "Bearer"} if code == StatusCode.UNAUTHENTICATED else None
    return JSONResponse({"code": code.name, "message": message}, _STATUSES[code], challenge)
