"""Moves database and model work off the event loop, in one hop per request."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple
from weakref import WeakValueDictionary

from fastapi import Request

from service.storage.database import MAX_CONNECTIONS, Database
from service.storage.queries import read_session
from service.storage.transaction import Transaction, transact
from tuner_core import Tuner

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

# Enough for quick steps to pass slow ones. More would only fight over the interpreter's lock.
_MODEL_THREADS = 4


class Dispatcher:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._model_threads = ThreadPoolExecutor(_MODEL_THREADS, "model")
        self._query_threads = ThreadPoolExecutor(MAX_CONNECTIONS - _MODEL_THREADS, "query")
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def change(self, name: str, work: Callable[[Transaction], T]) -> T:
        """Runs `work` in a transaction on the session."""
        return await self._in_turn(name, lambda: transact(self._database, name, work))

    async def consult(self, name: str, question: Callable[[Tuner], T]) -> T:
        """Asks the session's tuner, and stores nothing."""
        return await self._in_turn(name, lambda: question(read_session(self._database, name).load_tuner()))

    async def query(self, function: Callable[[Database, *Arguments], T], *arguments: *Arguments) -> T:
        """Runs database work that never waits for a model."""
        return await asyncio.wrap_future(self._query_threads.submit(lambda: function(self._database, *arguments)))

    def close(self) -> None:
        """Lets running work finish, then closes the database."""
        self._model_threads.shutdown()
        self._query_threads.shutdown()
        self._database.close()

    async def _in_turn(self, name: str, work: Callable[[], T]) -> T:
        # Requests for one session queue here, where they take no thread from the others.
        async with self._turns.setdefault(name, asyncio.Lock()):
            return await asyncio.wrap_future(self._model_threads.submit(work))


def dispatcher(request: Request) -> Dispatcher:
    return request.app.state.dispatcher
