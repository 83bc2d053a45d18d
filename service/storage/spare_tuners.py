"""Tuners left over from recent transactions. Parsing a state again would be the largest cost of storage."""

import threading
from collections import OrderedDict

from service.storage.records import SessionRecord
from tuner_core import Tuner

MOST_SPARES = 16

# Keyed by all that determines a tuner, so an entry can go unused but never stale.
_spares: OrderedDict[tuple[str, str], Tuner] = OrderedDict()
_lock = threading.Lock()


def take_spare(session: SessionRecord) -> Tuner | None:
    """The caller may change it, since nobody else gets it."""
    with _lock:
        return _spares.pop((session.config, session.state), None)


def leave_spare(session: SessionRecord, tuner: Tuner) -> None:
    """`tuner` must have the session's configuration and state, and must not be used afterwards."""
    with _lock:
        _spares[session.config, session.state] = tuner
        if len(_spares) > MOST_SPARES:
            _spares.popitem(last=False)
