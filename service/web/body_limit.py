"""Bounds the memory that request bodies can take, whichever route reads them."""

import asyncio
import re
from http import HTTPStatus

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.errors import Refusal
from service.web.problems import refusal_problem

BODY_BYTES = 256 * 2**10
IMPORT_BYTES = 64 * 2**20
LARGE_IMPORTS_AT_ONCE = 2
_SILENCE_SECONDS = 60
_IMPORT = re.compile(r"/v1/sessions/[^/]+/import")


class BodyLimit:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._large_imports: set[object] = set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        limit = IMPORT_BYTES if _IMPORT.fullmatch(scope["path"]) else BODY_BYTES
        if int(Headers(scope=scope).get("content-length", 0)) > limit:
            return await refusal_problem(_too_large(limit))(scope, receive, send)
        received, complete, this_request = 0, False, object()

        async def receive_within_limit() -> Message:
            nonlocal received, complete
            if complete:
                return await receive()
            message = await _next_part(receive)
            received += len(message.get("body", b""))
            complete = not message.get("more_body")
            if received > limit:
                raise _too_large(limit)
            if received > BODY_BYTES:
                self._count_as_large(this_request)
            return message

        try:
            await self._app(scope, receive_within_limit, send)
        finally:
            self._large_imports.discard(this_request)

    def _count_as_large(self, request: object) -> None:
        if len(self._large_imports - {request}) >= LARGE_IMPORTS_AT_ONCE:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, None, "other imports are running; send it again shortly")
        self._large_imports.add(request)


async def _next_part(receive: Receive) -> Message:
    try:
        async with asyncio.timeout(_SILENCE_SECONDS):
            return await receive()
    except TimeoutError:
        message = f"nothing more arrived for {_SILENCE_SECONDS} s; check Content-Length and send it again"
        raise Refusal(HTTPStatus.REQUEST_TIMEOUT, "body", message) from None


def _too_large(limit: int) -> Refusal:
    remedy = "split the file" if limit == IMPORT_BYTES else "send results, not raw signals"
    return Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "body", f"this route takes at most {limit:,} bytes; {remedy}")
