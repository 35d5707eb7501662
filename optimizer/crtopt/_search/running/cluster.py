"""Jobs on a Dask cluster. Dask itself runs a job again if its worker dies."""

import contextlib
import io
import logging
import pickle
import sys
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from dataclasses import replace
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from crtopt._errors import CrtoptError, InputError, PluginError
from crtopt._plugins.digest import package_digest
from crtopt._plugins.registry import registry
from crtopt._plugins.selection import named_engine
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.evaluation_cache import Record
from crtopt._search.proof.fine_grids import is_pruned
from crtopt._search.running.jobs import Job, TrialOutcome, run_job
from crtopt._version import VERSION

_CONNECT_SECONDS = 10
_LONGEST_JOB = 60  # seconds; frees a worker whose driver has gone
_POLL_SECONDS = 0.004
_CLOSING_SECONDS = 2.0
_MOST_RUNS = 8  # whose configurations a worker keeps
# Plain text, so that it also runs on a worker with another crtopt, or none.
_VERSION_PROBE = "__import__('crtopt').__version__"
_SOURCE_PROBE = "__import__('crtopt._plugins.digest', fromlist='*').package_digest('crtopt')"
_configurations_by_run: dict[str, Configurations] = {}
_loading = threading.Lock()


_LIBRARIES = {"crtopt", "crtopt_plugins", "cloudpickle", "numpy", "scipy"}


class _Order(NamedTuple):
    run: str
    sources: dict[tuple[str, str], str]  # digests of crtopt and of each plugin, by kind and name
    engine: str
    prunes: bool  # only then need the engine get ready for cones
    study: bytes  # pickled apart, so that a worker with other code can still say so


class DaskPool:
    """Results are collected by a thread of our own: Dask's callbacks share one across clients."""

    shares_interpreter = False

    def __init__(self, configurations: Configurations, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'scheduler: needs Dask. In the crtopt checkout, run: pip install ".[dask]"'
            ) from None
        self._distributed, self._address = distributed, address
        self._configurations = configurations
        self._client: Any = None
        self._helper = ThreadPoolExecutor(1, thread_name_prefix="crtopt")
        self._pending: dict[Future[TrialOutcome], Any] = {}
        self._closed = threading.Event()
        self.workers = 1
        study, engine = configurations.study, configurations.engine.name
        names = (name for name in configurations.sample.objectives if name not in study._own)
        needs = [("engine", engine), *(("objective", name) for name in names)]
        import cloudpickle

        try:  # a function of the caller's travels with its code
            pickled = cloudpickle.dumps(replace(study, _content={}, _files={}))
        except Exception as error:
            raise InputError(
                f"objectives: cannot be sent to a cluster ({error}). Make them a plugin there."
            ) from None
        self.doubts = [
            f"objective {name!r} uses the module {module}, which the cluster imports afresh, "
            "without any setting made since. For a proof, make it a plugin that needs none."
            for name in configurations.sample.objectives
            for module in (_imported_afresh(study._own[name])[:1] if name in study._own else ())
        ]
        self._order = _Order(
            uuid.uuid4().hex, _sources(needs), engine, is_pruned(configurations), pickled
        )

    def prepare(self, notify: Callable[[str], None]) -> Future[None]:
        ready = self._helper.submit(self._connect, notify)
        self._helper.submit(self._collect)
        return ready

    def _connect(self, notify: Callable[[str], None]) -> None:
        # Dask logs a traceback for each failure that we report, and its client has its own level.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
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
        try:
            self._check_workers()
        except CrtoptError:
            raise
        except Exception as error:
            raise self._failed(error) from None

    def _check_workers(self) -> None:
        client = self._client
        self.workers = sum(client.nthreads().values())
        for probe, ours in ((_VERSION_PROBE, VERSION), (_SOURCE_PROBE, package_digest("crtopt"))):
            for address, theirs in client.run(eval, probe, on_error="return").items():
                if theirs != ours and not isinstance(theirs, OSError):
                    has = f"has crtopt {theirs}" if isinstance(theirs, str) else "lacks crtopt"
                    name = client.scheduler_info(n_workers=-1)["workers"][address]["name"]
                    raise _mismatch(name, has if ours == VERSION else "has other code for crtopt")
        checks = [
            client.submit(
                _get_ready,
                pickle.dumps(self._order),
                workers=[address],
                allow_other_workers=True,
                pure=False,
            )
            for address in client.nthreads()
        ]
        client.gather(checks)

    def submit(self, job: Job) -> Future[TrialOutcome]:
        local: Future[TrialOutcome] = Future()
        try:  # as bytes, Dask need not look through the job for tasks
            parts = pickle.dumps(self._order), pickle.dumps((job, self._known(job)))
            self._pending[local] = self._client.submit(_explore, *parts, pure=False)
        except Exception as error:
            raise self._failed(error) from None
        return local

    def _known(self, job: Job) -> list[Record]:
        """The slow values that the job may come to."""
        boxes, cache = [*job.boxes, *(site.box() for site in job.sites)], self._configurations.cache
        if job.recipe or job.local_search or any(box.configuration is None for box in boxes):
            return cache.slow_values()
        return [
            record
            for box in boxes
            for record in cache.between(
                box.configuration or (),
                *self._configurations.of(box.configuration).space.corners(box),
            )
        ]

    def _collect(self) -> None:
        while self._client is not None and not self._closed.wait(_POLL_SECONDS):
            is_lost = self._client.status != "running"
            for local, remote in self._pending.copy().items():
                if is_lost or remote.done():
                    del self._pending[local]
                    with contextlib.suppress(InvalidStateError):
                        self._relay(None if is_lost else remote, local)

    def _relay(self, remote: Any, local: Future[TrialOutcome]) -> None:
        try:
            if remote is None:
                raise ConnectionError("the scheduler is gone")
            outcome, records = pickle.loads(remote.result(timeout=_LONGEST_JOB))
            self._configurations.cache.add(records)
            local.set_result(outcome)
        except CrtoptError as error:
            local.set_exception(error)
        except BaseException as error:  # Dask's cancellation is no Exception
            local.set_exception(self._failed(error))

    def _failed(self, error: BaseException) -> CrtoptError:
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        return CrtoptError(
            f"the cluster at {self._address} failed: {cause}. Check its scheduler, and that every "
            "worker has this crtopt. A run with --out goes on from its last trial."
        )

    def close(self) -> None:
        if not self._closed.is_set():
            self._closed.set()
            closing = self._helper.submit(self._disconnect)  # after the collector has left
            self._helper.shutdown(wait=False)
            with contextlib.suppress(TimeoutError):
                closing.result(_CLOSING_SECONDS)

    def _disconnect(self) -> None:
        self._pending.clear()
        with contextlib.suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=_CLOSING_SECONDS)


def _imported_afresh(objective: type) -> list[str]:
    """The modules that travel with it only by their names, but for those without settings."""
    import cloudpickle

    modules = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, own: Any) -> Any:
            if isinstance(own, ModuleType):
                modules.append(own.__name__)
            reduced = super().reducer_override(own)
            if reduced is NotImplemented and isinstance(own, type | FunctionType):
                modules.append(own.__module__)
            return reduced

    Pickler(io.BytesIO()).dump(objective)
    without_settings = sys.stdlib_module_names | _LIBRARIES
    return [name for name in modules if name.partition(".")[0] not in without_settings]


def _mismatch(worker: object, has: str) -> PluginError:
    return PluginError(
        f"worker {worker} {has}, but this run needs the same as here: crtopt {VERSION}. "
        "Install that there."
    )


def _sources(needs: list[tuple[str, str]]) -> dict[tuple[str, str], str]:
    """A digest for each of these plugins that is loaded here."""
    found = registry()
    tables: dict[str, dict[str, Any]] = {"engine": found.engines, "objective": found.objectives}
    modules = {
        (k, name): tables[k][name].__module__ for k, name in needs if name in tables.get(k, ())
    }
    modules["package", "crtopt"] = "crtopt"
    digests = {
        top: package_digest(top)
        for top in {module.partition(".")[0] for module in modules.values()}
    }
    return {key: digests[module.partition(".")[0]] for key, module in modules.items()}


def _configurations(pickled: bytes) -> Configurations:
    from distributed import get_worker

    order: _Order = pickle.loads(pickled)
    with _loading:
        if order.run not in _configurations_by_run:
            worker, own = get_worker().name, _sources(list(order.sources))
            for (kind, name), digest in order.sources.items():
                if own.get((kind, name)) != digest:
                    has = "has other code for" if (kind, name) in own else "lacks"
                    raise PluginError(
                        f"worker {worker} {has} the {kind} {name!r}. Install the same there as "
                        "here."
                    )
            engine = named_engine(order.engine)
            engine = engine.for_pruning() if order.prunes else engine
            engine.prepare(logging.getLogger("distributed.worker").info)
            if len(_configurations_by_run) >= _MOST_RUNS:
                _configurations_by_run.clear()
            _configurations_by_run[order.run] = Configurations(pickle.loads(order.study), engine)
        return _configurations_by_run[order.run]


def _get_ready(order: bytes) -> None:
    _configurations(order)


def _explore(order: bytes, work: bytes) -> bytes:
    """Slow values travel both ways, so that no other machine works them out again."""
    configurations, deadline = _configurations(order), time.monotonic() + _LONGEST_JOB
    job, known = pickle.loads(work)
    configurations.cache.add(known, are_news=False)
    outcome = run_job(configurations, job, lambda: time.monotonic() > deadline)
    return pickle.dumps((outcome, configurations.cache.take_news()))
