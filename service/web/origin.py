"""Keeps other sites' pages from using the service through a visitor's browser."""

from http import HTTPStatus

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from service.web.problems import problem


class SameOriginOnly:
    """Bodies count as JSON whatever their type, so a browser would send them without asking first.

    It does name the page's origin in every such request, and other clients name none.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http" and _is_foreign(Headers(scope=scope)):
            detail = "Origin: pages of another origin may not call this service; call it from a program"
            app = problem(HTTPStatus.FORBIDDEN, detail, "Origin")
        await app(scope, receive, send)


def _is_foreign(headers: Headers) -> bool:
    origin, host = headers.get("origin"), headers.get("host", "").lower()
    return origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
