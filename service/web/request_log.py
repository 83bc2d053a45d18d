"""Times every request, and logs it without its query, headers or body, where secrets could be."""

import logging
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.logs import ACCESS_LOGGER
from service.web.metrics import Metrics

_log = logging.getLogger(ACCESS_LOGGER)


class RequestLog:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        # An exception passes through here before it becomes a reply.
        started, status, path = perf_counter(), 500, scope["path"]

        async def send_noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, receive, send_noting_status)
        finally:
            seconds = perf_counter() - started
            self._metrics.time_request(getattr(scope.get("route"), "name", None) or "other", int(status), seconds)
            if _log.isEnabledFor(logging.INFO):
                caller = scope["auth"].name if "auth" in scope else None
                fields = {"method": scope["method"], "path": path, "status": status, "caller": caller}
                _log.info("%s %r %d", scope["method"], path, status, extra=fields | {"seconds": round(seconds, 4)})
