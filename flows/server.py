"""A Prefect server to record runs on: the user's own, or an embedded one on loopback."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

import httpx
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import (
    PREFECT_API_URL,
    PREFECT_CLIENT_MAX_RETRIES,
    PREFECT_HOME,
    PREFECT_UI_URL,
    temporary_settings,
)

from ..errors import InputError
from .embedded import GRACE

_PATIENCE = 30  # seconds to wait for records to reach the server


@contextmanager
def connected(port: int | None = None, meanwhile: Callable[[], Any] = lambda: None) -> Iterator[None]:
    """Use PREFECT_API_URL, or else an embedded server. With a port, that has the scheduler and the UI too."""
    if PREFECT_API_URL.value():
        _check_reachable()
        try:
            yield
        finally:
            send_records()
        return
    # A proxy that the environment names could not reach this machine's loopback.
    os.environ["no_proxy"] = ",".join(filter(None, [os.getenv("no_proxy") or os.getenv("NO_PROXY"), "127.0.0.1"]))
    with (
        _embedded(port, meanwhile) as address,
        temporary_settings({PREFECT_API_URL: f"{address}/api", PREFECT_UI_URL: address}),
    ):
        try:
            yield
        finally:
            send_records()
            _wait_until_recorded()


def send_records() -> None:
    """Prefect sends task records and logs in the background, and drops what is unsent at exit."""
    for worker in (EventsWorker, APILogWorker):
        worker.drain_all(timeout=_PATIENCE)


def is_reachable() -> bool:
    with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}):
        try:
            with get_client(sync_client=True) as client:
                return client.api_healthcheck() is None
        except (httpx.HTTPError, httpx.InvalidURL, RuntimeError, ValueError):
            return False


def _check_reachable() -> None:
    if not is_reachable():
        host = urlsplit(PREFECT_API_URL.value()).netloc.rpartition("@")[2]  # without any password
        raise InputError(
            f"no Prefect server answers at PREFECT_API_URL ({host or PREFECT_API_URL.value()}); start it, correct the "
            "address (it ends in /api), or unset it to use an embedded server"
        )


@contextmanager
def _embedded(port: int | None, meanwhile: Callable[[], Any]) -> Iterator[str]:
    command = [sys.executable, "-P", "-m", f"{__package__}.embedded", *([] if port is None else [str(port)])]
    pipe = subprocess.PIPE
    # In its own session it does not get Ctrl-C, and so is still there to record the interrupted run.
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        server = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=log, text=True, start_new_session=True)
        address = ""
        try:
            meanwhile()
            address = server.stdout.readline().strip() if server.stdout else ""
            if not address:
                log.seek(0)
                cause = [line for line in log.read().splitlines() if "Error" in line] or ["it gave no reason"]
                raise InputError(
                    f"the embedded Prefect server did not start ({cause[-1].strip()}). It needs room and a sound "
                    f"database in {PREFECT_HOME.value()}{', and a free --port' if port else ''}; set PREFECT_HOME to "
                    "another folder, or use `queuecast plan`, which needs no server"
                )
            yield address
        finally:
            try:
                server.communicate(timeout=GRACE if address else 0)
            except subprocess.TimeoutExpired:
                server.kill()
                server.communicate()


def _wait_until_recorded() -> None:
    """The server stores task records some time after it takes them: wait until their number stands still."""
    ended = {"task_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}}
    counts: list[int] = []
    deadline = time.monotonic() + _PATIENCE
    with suppress(httpx.HTTPError, RuntimeError), get_client(sync_client=True) as client:
        while time.monotonic() < deadline and not (len(counts) >= 3 and counts[-1] == counts[-3]):
            counts.append(client.request("POST", "/task_runs/count", json=ended).json())
            time.sleep(0.2)
