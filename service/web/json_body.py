"""Reads a body as JSON whatever its declared type, since many industrial clients cannot set one."""

import json
from collections.abc import Callable, Coroutine
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic_core import from_json
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect

from service.errors import Refusal


def parse_json(body: bytes) -> Any:
    """Takes NaN, Infinity, byte-order marks and a C string's final NUL. Refuses broken Unicode and deep nesting."""
    try:
        text = body.decode(json.detect_encoding(body)).rstrip("\0")
        return from_json(text.encode()) if text.strip() else None
    except ValueError as error:
        raise Refusal(
            HTTPStatus.BAD_REQUEST, "body", f"not valid JSON ({error}); send a JSON object in UTF-8"
        ) from None


async def read_body(request: Request) -> bytes:
    try:
        return await request.body()
    except ClientDisconnect:
        raise Refusal(HTTPStatus.BAD_REQUEST, "body", "the connection closed early; send it again") from None


class _ParsedRequest(Request):
    def __init__(self, request: Request, body: bytes) -> None:
        MutableHeaders(scope=request.scope)["content-type"] = "application/json"
        super().__init__(request.scope, request.receive)
        self._body, self._json = body, parse_json(body)


class JsonRoute(APIRoute):
    """The route class of every router that takes JSON."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_as_json(request: Request) -> Response:
            return await handle(_ParsedRequest(request, await read_body(request)))

        return handle if self.body_field is None else handle_as_json
