"""Jobs on a Dask cluster. Dask itself runs a job again if its worker dies."""

import contextlib
import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import crtopt
from crtopt._errors import CrtoptError, InputError, PluginError
from crtopt._plugins.registry import registry
from crtopt._plugins.selection import named_engine
from crtopt._search.criteria import Criteria
from crtopt._search.explorer import Job, Outcome, explore

_CONNECT_SECONDS = 10
_LONGEST_JOB = 60  # seconds; frees a worker whose driver has gone
_criteria_by_run: dict[str, Criteria] = {}
_loading = threading.Lock()


class DaskPool:
    def __init__(self, criteria: Criteria, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'scheduler: needs Dask. In the crtopt checkout, run: pip install ".[dask]"'
            ) from None
        self._distributed, self._address = distributed, address
        self._client: Any = None
        self._helper = ThreadPoolExecutor(1, thread_name_prefix="crtopt")
        self._remote: set[Any] = set()
        self.workers = 1
        needs = [("engine", criteria.engine.name), *(("objective", n) for n in criteria.objectives)]
        # Pickled apart, so that a worker of another version can still say so.
        study = pickle.dumps(replace(criteria.study, _content={}, _files={}))
        self._order = (uuid.uuid4().hex, crtopt.__version__, needs, study)

    def prepare(self, notify: Callable[[str], None]) -> Future[None]:
        return self._helper.submit(self._connect, notify)

    def _connect(self, notify: Callable[[str], None]) -> None:
        logging.getLogger("distributed").setLevel(logging.ERROR)
        try:
            self._client = self._distributed.Client(
                self._address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
            if not self._client.nthreads():
                notify(f"Waiting for a worker. Start one with: dask worker {self._address}")
                self._client.wait_for_workers(1, timeout=3 * _CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler: no working cluster at {self._address!r} ({error}). "
                "Start `dask scheduler` and `dask worker`, and check the address."
            ) from None
        self.workers = sum(self._client.nthreads().values())
        # Plain text runs on a worker with no crtopt at all.
        probe = "__import__('crtopt').__version__"
        for address, version in self._client.run(eval, probe, on_error="return").items():
            if version != crtopt.__version__ and not isinstance(version, OSError):
                names = self._client.scheduler_info(n_workers=-1)["workers"]
                has = f"has crtopt {version}" if isinstance(version, str) else "lacks crtopt"
                raise PluginError(_mismatch(names[address]["name"], has, crtopt.__version__))
        checks = [
            self._client.submit(
                _get_ready, self._order, workers=[address], allow_other_workers=True, pure=False
            )
            for address in self._client.nthreads()
        ]
        self._client.gather(checks)

    def submit(self, job: Job) -> Future[Outcome]:
        # As bytes, Dask need not look through the job for tasks.
        remote = self._client.submit(_explore, self._order, pickle.dumps(job), pure=False)
        local: Future[Outcome] = Future()
        self._remote.add(remote)

        def relay(done: Any) -> None:
            self._remote.discard(done)
            with contextlib.suppress(InvalidStateError):
                try:
                    local.set_result(pickle.loads(done.result()))
                except CrtoptError as error:
                    local.set_exception(error)
                except BaseException as error:
                    local.set_exception(CrtoptError(f"the cluster failed: {error!r}"))

        remote.add_done_callback(relay)
        local.add_done_callback(lambda _: self._remote.discard(remote))
        return local

    def close(self) -> None:
        self._helper.shutdown(wait=False)
        if self._client is not None:
            with contextlib.suppress(Exception):  # the scheduler may be gone
                self._client.close(timeout=0.5)


def _mismatch(worker: object, has: str, version: str) -> str:
    return f"worker {worker} {has}, but this run needs crtopt {version}. Install that there."


Order = tuple[str, str, list[tuple[str, str]], bytes]


def _criteria(order: Order) -> Criteria:
    from distributed import get_worker

    run, version, needs, study = order
    with _loading:
        if run not in _criteria_by_run:
            worker = get_worker().name
            if version != crtopt.__version__:
                raise PluginError(_mismatch(worker, f"has crtopt {crtopt.__version__}", version))
            for kind, name in needs:
                if (kind, name) not in registry().providers:
                    raise PluginError(
                        f"worker {worker} lacks the {kind} {name!r}. Install its plugin there."
                    )
            engine = named_engine(needs[0][1])
            engine.prepare(logging.getLogger("distributed.worker").info)
            if len(_criteria_by_run) >= 8:
                _criteria_by_run.clear()
            _criteria_by_run[run] = Criteria(pickle.loads(study), engine)
        return _criteria_by_run[run]


def _get_ready(order: Order) -> None:
    _criteria(order)


def _explore(order: Order, job: bytes) -> bytes:
    criteria, deadline = _criteria(order), time.monotonic() + _LONGEST_JOB
    return pickle.dumps(explore(criteria, pickle.loads(job), lambda: time.monotonic() > deadline))
