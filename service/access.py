"""Who must show a token."""

import ipaddress
from dataclasses import dataclass

from service.errors import SetupError
from service.storage.database import Database
from service.storage.tokens import digest_of, has_tokens


@dataclass(frozen=True)
class AccessPolicy:
    """By default, that of a service which only its own machine can reach."""

    token_required: bool = False
    admin_digest: str | None = None


def policy_for(host: str, admin_token: str | None, database: Database) -> AccessPolicy:
    """Decided once for all callers, since a proxy makes every caller's address look like loopback."""
    if admin_token := (admin_token or "").strip():
        if not (admin_token.isascii() and admin_token.isprintable()):
            raise SetupError("DRIFTTUNE_TOKEN must be one line of ASCII, since it travels in a header")
        return AccessPolicy(token_required=True, admin_digest=digest_of(admin_token))
    if is_loopback(host):
        return AccessPolicy()
    if not has_tokens(database):
        raise SetupError(
            f"other machines could reach {host!r}, so callers need a token; "
            "set DRIFTTUNE_TOKEN, or issue one with `drifttune token issue`"
        )
    return AccessPolicy(token_required=True)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
