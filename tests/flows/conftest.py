import json
import os
import secrets
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import httpx
import psutil
import pytest


@pytest.fixture
def api(prefect_server):
    """Read the records of a kind, such as "task_runs", from the shared server."""
    auth = tuple(os.environ["PREFECT_API_AUTH_STRING"].split(":"))
    with httpx.Client(base_url=prefect_server, auth=auth, trust_env=False, timeout=60) as client:
        yield lambda kind, **query: client.post(f"/{kind}/filter", json=query).json()


@pytest.fixture
def own_home(prefect_server, empty_database, tmp_path):
    """A PREFECT_HOME for a process that starts a server of its own."""
    (tmp_path / "home").mkdir()
    shutil.copy(empty_database, tmp_path / "home" / "prefect.db")
    return str(tmp_path / "home")


@pytest.fixture
def client(prefect_server):
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        yield client


@pytest.fixture
def traces(api, tmp_path):
    """As one text, all that the last flow run left on the server and in `out`."""
    from queuecast.flows.server import send_records

    def read():
        send_records()
        (run,) = api("flow_runs", sort="START_TIME_DESC", limit=1)
        own = {"any_": [run["id"]]}
        records = [run, api("logs", logs={"flow_run_id": own})]
        records += [api(kind, flow_runs={"id": own}) for kind in ("task_runs", "artifacts")]
        files = [path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()]
        return json.dumps(records) + str(files)

    return read


@pytest.fixture
def webhook():
    """A webhook on loopback. It keeps what it `received`, and gives the statuses in `answers` before any 200."""
    hook = SimpleNamespace(secret=secrets.token_hex(8), received=[], answers=[])

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            hook.received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(hook.answers.pop(0) if hook.answers else 200)
            self.send_header("Location", hook.url)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        hook.url = f"http://127.0.0.1:{server.server_port}/hooks/{hook.secret}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield hook
        server.shutdown()


@pytest.fixture
def eventually():
    def wait(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.25)
        return value

    return wait


@pytest.fixture
def start(tmp_path):
    """Start Python in the test's folder. `start.alive()` lists those processes and all that they started in turn."""
    started = []

    def start(*arguments, **environment):
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        started.append(process)
        return process

    def alive():
        """They are known by their folder, since an orphan has lost its parent."""
        here = [each for each in psutil.process_iter(["cwd", "status"]) if each.info["cwd"] == str(tmp_path)]
        return [each for each in here if each.pid != os.getpid() and each.info["status"] != "zombie"]

    start.alive = alive
    yield start
    for process in alive():
        with suppress(psutil.NoSuchProcess):
            process.kill()
    for process in started:
        process.communicate()
