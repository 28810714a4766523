import os
import socket
import stat

import httpx
import pytest

RUN = ("in", "--target", "80% in 20s")


@pytest.mark.slow
def test_an_embedded_server_is_on_loopback_and_does_not_outlive_a_killed_run(start, eventually, own_home):
    script = "import signal, queuecast.flows.server as s\nwith s.connected(): print(flush=True); signal.pause()"
    run = start("-c", script, PREFECT_HOME=own_home)
    run.stdout.readline()
    (server,) = [process for process in start.alive() if process.pid != run.pid]
    assert {each.laddr.ip for each in server.net_connections()} == {"127.0.0.1"}
    assert server.environ()["PREFECT_SERVER_ANALYTICS_ENABLED"] == "false"
    run.kill()
    eventually(lambda: not start.alive(), 30)


def test_a_server_that_does_not_answer_is_one_message(command, export):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    export("in", 0)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with temporary_settings({PREFECT_API_URL: f"http://me:secret@127.0.0.1:{silent.getsockname()[1]}/api"}):
            done = command("run", *RUN)
    assert done.status == 2
    assert done.err.startswith("Error: no Prefect server answers at PREFECT_API_URL (127.0.0.1:")


def test_the_embedded_server_needs_its_password_and_its_own_name(prefect_server):
    def status(**request):
        return httpx.post(f"{prefect_server}/flow_runs/count", trust_env=False, timeout=60, **request).status_code

    auth = tuple(os.environ["PREFECT_API_AUTH_STRING"].split(":"))
    assert status() == status(auth=("queuecast", "wrong")) == 401
    assert status(auth=auth) == status(auth=auth, headers={"Host": "localhost:8000"}) == 200
    assert status(auth=auth, headers={"Host": "elsewhere.example"}) == 400


def test_only_its_own_pages_may_call_the_embedded_server(prefect_server):
    def may_call(origin):
        asking = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        return httpx.options(f"{prefect_server}/flow_runs/", headers=asking, trust_env=False).is_success

    assert may_call(prefect_server.removesuffix("/api"))
    assert not may_call("https://elsewhere.example")


def test_the_password_is_kept_for_as_long_as_only_its_owner_can_read_it(tmp_path):
    from prefect.settings import PREFECT_HOME, PREFECT_SERVER_API_AUTH_STRING, temporary_settings
    from queuecast.flows.password import password

    file = tmp_path / "queuecast-password"
    with temporary_settings({PREFECT_HOME: tmp_path}):
        first = password()
        assert first == password() == file.read_text().strip()
        file.chmod(0o644)
        assert password() != first
        assert stat.S_IMODE(file.stat().st_mode) == 0o600
        with temporary_settings({PREFECT_SERVER_API_AUTH_STRING: "me:mine"}):
            assert password() == "me:mine"


@pytest.mark.parametrize("arguments", [("run",), ("serve", "--cron", "0 6 * * *")])
def test_a_wrong_password_is_one_message(command, export, prefect_server, arguments):
    from prefect.settings import PREFECT_API_AUTH_STRING, temporary_settings

    export("in", 0)
    with temporary_settings({PREFECT_API_AUTH_STRING: "me:mistyped"}):
        done = command(*arguments, *RUN)
    assert (done.status, done.out, len(done.err.splitlines())) == (2, "", 1)
    assert "refused the password; set PREFECT_API_AUTH_STRING" in done.err
    assert "mistyped" not in done.err
