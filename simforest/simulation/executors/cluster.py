"""Running chunks on a Dask cluster. Workers get the job from the scheduler, and need no shared disk."""

import logging
import time
import warnings
from collections import deque
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from simforest.errors import InputError, SimforestError
from simforest.simulation.executors.tasks import Deliver, Parcel, Work, run_chunk

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 120.0
_GO_ON = "With an output folder, finished chunks are kept, and the same command goes on from them."


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "a scheduler needs Dask; install simforest with its extra, simforest[dask]"
            ) from None
        if not isinstance(address, str) or not address.strip():
            raise InputError(f"scheduler: should be an address, such as tcp://HOST:8786; found {address!r}")
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler {address}: cannot connect ({error}); start it, or check the address"
            ) from None

    def run(self, job: Work, chunks: Sequence[range], deliver: Deliver) -> None:
        from distributed import KilledWorker

        if not chunks:
            return
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task's result, and not scattered, the job outlives any worker that holds it.
            parcel = self._client.submit(_parcel, *Parcel.of(job), pure=False)
        waiting, running = deque(chunks), dict[Any, range]()
        try:
            while waiting or running:
                for future in self._finished(parcel, waiting, running):
                    records = self._ask(future.result)
                    deliver(running.pop(future), records)
        except KilledWorker:
            raise SimforestError(
                f"scheduler {self._address}: workers keep dying on one chunk; give them more memory. {_GO_ON}"
            ) from None

    def _finished(self, parcel: Any, waiting: deque[range], running: dict[Any, range]) -> set[Any]:
        """Keep a few chunks in line for each thread, so that results never pile up, and wait for one."""
        from distributed import wait

        began = time.monotonic()
        while True:
            threads = sum(self._ask(self._client.nthreads).values())
            if threads:
                began = time.monotonic()
            elif time.monotonic() - began > _SECONDS_WITHOUT_WORKERS:
                raise SimforestError(f"scheduler {self._address}: has no workers; start some. {_GO_ON}")
            while waiting and len(running) < 3 * threads + 1:
                chunk = waiting.popleft()
                running[self._client.submit(run_chunk, chunk, parcel, pure=False)] = chunk
            with suppress(TimeoutError), self._client.as_current():
                return set(self._ask(wait, list(running), 1, "FIRST_COMPLETED").done)

    def _ask(self, call: Any, *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except (CancelledError, OSError, RuntimeError):
            if self._client.status == "running":
                raise
            raise SimforestError(f"scheduler {self._address}: the connection was lost. {_GO_ON}") from None

    def close(self) -> None:
        # Closed while it tries to reconnect, the client logs a traceback that adds nothing to our message.
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            self._client.close()
        finally:
            logger.disabled = was_disabled


def _parcel(*fields: Any) -> Parcel:
    return Parcel(*fields)
