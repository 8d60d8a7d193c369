"""A joblib back end on a Dask client.

joblib's own waits for ever on a job that has ended several workers, and parks large arguments on a single worker, to
be lost with it. Here a job and its arguments stay with the scheduler, and every way of ending is reported.
"""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any

from distributed import Client, Future, KilledWorker
from distributed.client import ClosedClientError
from joblib import ParallelBackendBase

from leakcore.errors import InputError

_SCHEDULER_LOST = "The Dask scheduler stopped answering. Start it again, or leave out --scheduler."


class DaskBackend(ParallelBackendBase):
    supports_retrieve_callback = True

    def __init__(self, client: Client) -> None:
        super().__init__(nesting_level=0)
        self._client = client
        self._unfinished: set[Future] = set()

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        """The scheduler shares out the jobs; any number above one keeps joblib from running them here."""
        return 2

    def submit(self, func: Callable[[], Any], callback: Callable[[Future], None]) -> Future:
        try:
            future = self._client.submit(func, pure=False)
        except ClosedClientError as error:
            raise InputError(_SCHEDULER_LOST) from error
        self._unfinished.add(future)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, out: Future) -> Any:
        self._unfinished.discard(out)
        try:
            return out.result()
        except KilledWorker as error:
            raise BrokenExecutor(error) from error
        except (CancelledError, ClosedClientError) as error:
            raise InputError(_SCHEDULER_LOST) from error

    def abort_everything(self, ensure_ready: bool = True) -> None:
        unfinished, self._unfinished = list(self._unfinished), set()
        if self._client.status == "running":
            self._client.cancel(unfinished)
