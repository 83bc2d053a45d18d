"""Serves the pages, which may load nothing but each other."""

from pathlib import Path

from fastapi import Request, Response
from starlette.staticfiles import StaticFiles

_FILES = StaticFiles(directory=Path(__file__).parent / "static")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
# Python would ask the Windows registry, which often calls a script plain text.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


async def asset(path: str, request: Request) -> Response:
    response = await _FILES.get_response(path, request.scope)
    response.headers.update(
        {
            "Content-Type": f"{_MEDIA_TYPES.get(Path(path).suffix, 'text/plain')}; charset=utf-8",
            "Content-Security-Policy": _POLICY,
            "X-Content-Type-Options": "nosniff",
            # After an upgrade, no browser may mix old scripts with new ones.
            "Cache-Control": "no-cache",
        }
    )
    return response
