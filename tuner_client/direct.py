"""Short posts to a service that is reached without TLS or a proxy. httpx would take as long as the tuner does."""

from collections.abc import Mapping
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from selectors import EVENT_READ, DefaultSelector
from typing import Any, NamedTuple

# Beyond this a server may refuse the body while it is being sent, which httpx copes with.
LONGEST_BODY = 2**15
FAILURES = (OSError, HTTPException)


class Response(NamedTuple):
    """Named as in `httpx.Response`."""

    status_code: int
    reason_phrase: str
    headers: Any
    content: bytes


class DirectLine:
    """Keeps its connections open. Any number of threads may use it."""

    def __init__(self, host: str, port: int, prefix: str, headers: Mapping[str, str], timeout: float) -> None:
        self._host, self._port, self._prefix, self._headers, self._timeout = host, port, prefix, headers, timeout
        self._idle: list[HTTPConnection] = []

    def post(self, path: str, content: bytes) -> Response:
        connection = self._take()
        try:
            connection.request("POST", self._prefix + path, content, self._headers)
            reply = connection.getresponse()
            response = Response(reply.status, reply.reason, reply.headers, reply.read())
        except BaseException:
            connection.close()
            raise
        self._idle.append(connection)
        return response

    def close(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop().close()

    def _take(self) -> HTTPConnection:
        try:
            connection = self._idle.pop()
        except IndexError:
            return HTTPConnection(self._host, self._port, self._timeout)
        if connection.sock and _has_hung_up(connection):
            # It connects again by itself.
            connection.close()
        return connection


def _has_hung_up(connection: HTTPConnection) -> bool:
    """Between requests, only a closed connection has anything to read."""
    with DefaultSelector() as selector:
        selector.register(connection.sock, EVENT_READ)
        return bool(selector.select(0))
