"""Tells a program on this machine from a web page or a proxy that has found its way to the port."""

from http import HTTPStatus

from starlette.datastructures import Headers

from service.access import is_loopback
from service.errors import Refusal

_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")


def refuse_foreign_origin(headers: Headers) -> None:
    """Bodies count as JSON whatever their type, so a browser would send them without asking first.

    It does name the page's origin in every such request, and other clients name none.
    """
    origin, host = headers.get("origin"), headers.get("host", "").lower()
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        raise Refusal(
            HTTPStatus.FORBIDDEN, "Origin", "pages of another origin may not call this service; call it from a program"
        )


def refuse_foreign_host(headers: Headers) -> None:
    """A site that points its own name at loopback has the same origin, but still sends that name."""
    # HTTP/1.0 clients may name no host. Browsers always do.
    host = headers.get("host", "localhost")
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if not is_loopback(name):
        raise Refusal(HTTPStatus.FORBIDDEN, "Host", "without a token, call this service as localhost or 127.0.0.1")


def is_forwarded(headers: Headers) -> bool:
    return any(name in headers for name in _PROXY_HEADERS)
