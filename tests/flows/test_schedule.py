import asyncio
import json
import os
import signal
import socket
import uuid
from itertools import pairwise
from pathlib import Path

import httpx
import psutil
import pytest
from queuecast.reports.publish import locked

DESK = 'logs = ["in"]\ntargets = ["80% in 20s"]\ninterval = "1h"\nhorizon = "1d"'
SERVE = ("-m", "queuecast", "serve", "--config", "desk.toml")


@pytest.fixture
def desk(export, tmp_path):
    export(tmp_path / "in", 0, ["sales"])
    (tmp_path / "desk.toml").write_text(DESK)


@pytest.mark.slow
def test_serve_publishes_on_its_schedule_and_leaves_no_process(desk, export, start, eventually, tmp_path, own_home):
    # Every two seconds is faster than a run, so runs fall due while one is at work.
    every = ("--cron", "* * * * * */2", "--cron-timezone", "Asia/Tokyo")
    serve = start(*SERVE, *every, "--port", 0, PREFECT_HOME=own_home, PREFECT_API_AUTH_STRING="not:it")
    assert "Asia/Tokyo time" in serve.stdout.readline()
    ui = serve.stdout.readline().removeprefix("Prefect UI: ").strip()
    assert ui.startswith("http://127.0.0.1:")
    assert "<html" in httpx.get(ui, follow_redirects=True, trust_env=False).text
    password = Path(serve.stdout.readline().removeprefix("Sign in with the password in ").strip()).read_text().strip()

    def published():
        return [json.loads(path.read_text()) for path in sorted(tmp_path.glob("out/runs/*/run.json"))]

    def flow_runs(**auth):
        query = {"sort": "EXPECTED_START_TIME_ASC"}
        return httpx.post(f"{ui}/api/flow_runs/filter", json=query, trust_env=False, timeout=60, **auth)

    assert flow_runs().status_code == 401
    eventually(published)
    new = export(tmp_path / "in", 1, ["sales"])
    eventually(lambda: len(published()[-1]["inputs"]) == 2)
    assert [each["name"] for each in published()[-1]["inputs"] if each["read_now"]] == [f"in/{new.name}"]
    assert " Completed: Published " in serve.stdout.readline()

    runs = flow_runs(auth=tuple(password.split(":"))).json()
    worked = [run for run in runs if run["deployment_id"] and run["start_time"] and run["state_name"] != "Skipped"]
    assert all(one["end_time"] <= later["start_time"] for one, later in pairwise(worked))
    assert "Skipped" in {run["state_name"] for run in runs}

    serve.terminate()
    _, err = serve.communicate(timeout=90)
    assert (serve.returncode, err) == (0, "")
    eventually(lambda: not start.alive(), 5)


@pytest.fixture
def serving(desk, start, client, prefect_server, webhook):
    """`serve` on the shared server, with nothing due. Gives its process and its deployment."""
    name = uuid.uuid4().hex
    serve = start(
        *SERVE, "--cron", "0 0 29 2 *", "--name", name, "--notify", webhook.url, PREFECT_API_URL=prefect_server
    )
    assert "Serving" in serve.stdout.readline()
    serve.stdout.readline()
    return serve, client.read_deployment_by_name(f"queuecast/{name}").id


@pytest.mark.slow
def test_nothing_on_the_server_widens_what_serve_reads_or_writes(serving, client, export, tmp_path):
    serve, deployment = serving
    export(tmp_path / "private", 0, ["private"])
    edits = {
        "parameters": {"options": {"logs": ["private"], "out": "elsewhere"}},
        "entrypoint": "other.py:flow",
        "pull_steps": [{"prefect.deployments.steps.set_working_directory": {"directory": "private"}}],
        "job_variables": {"working_dir": "private"},
    }
    client.request("PATCH", "/deployments/{id}", path_params={"id": deployment}, json=edits)
    client.create_flow_run_from_deployment(deployment)
    assert "Failed: a run cannot change its deployment's 'logs', 'out'" in serve.stdout.readline()

    client.create_flow_run_from_deployment(deployment, parameters={"options": {"scale": 2}})
    assert "Completed: Published" in serve.stdout.readline()
    run = json.loads((tmp_path / "out/latest/run.json").read_text())
    assert (run["options"]["scale"], [queue["queue"] for queue in run["queues"]]) == (2, ["sales"])
    assert not (tmp_path / "elsewhere").exists()


@pytest.mark.slow
def test_serve_tells_of_a_run_that_is_killed_or_cannot_read_its_config(serving, client, webhook, eventually, tmp_path):
    serve, deployment = serving
    assert webhook.secret not in client.read_deployment(deployment).model_dump_json()
    with locked(tmp_path / "out", 0):  # so that the run is still at work
        run = client.create_flow_run_from_deployment(deployment)
        eventually(lambda: client.read_flow_run(run.id).state.is_running())
        (child,) = [each for each in psutil.Process(serve.pid).children() if "spawn_main" in str(each.cmdline())]
        child.kill()
        assert "Crashed" in serve.stdout.readline()
    assert eventually(lambda: webhook.received, 30)[0]["status"] == "failed"

    (tmp_path / "desk.toml").write_text("logs = [")
    client.create_flow_run_from_deployment(deployment)
    assert "is not valid TOML" in serve.stdout.readline()
    assert ["is not valid TOML" in message["text"] for message in webhook.received] == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_a_run_ends_quietly_with_serve(serving, client, start, eventually, tmp_path, sent):
    serve, deployment = serving
    with locked(tmp_path / "out", 0):  # so that the run is still at work
        run = client.create_flow_run_from_deployment(deployment)
        eventually(lambda: client.read_flow_run(run.id).state.is_running())
        if sent == signal.SIGINT:
            os.killpg(serve.pid, sent)  # as Ctrl-C does
        else:
            serve.send_signal(sent)
        assert serve.communicate(timeout=90)[1] == ""
        eventually(lambda: not start.alive(), 10)
    if sent == signal.SIGINT:
        assert client.read_flow_run(run.id).state.is_cancelled()


@pytest.mark.parametrize("cron", ["0 6 30 2 *", "0 6 31 4,6,9,11 *"])
def test_a_schedule_that_can_never_fire_is_refused(desk, command, cron):
    done = command(*SERVE[2:], "--cron", cron)
    assert (done.status, done.out) == (2, "")
    assert "no date that will ever come" in done.err


def test_serve_gives_up_on_a_server_that_stays_silent(monkeypatch):
    from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED, temporary_settings
    from queuecast.flows import schedule

    monkeypatch.setattr(schedule, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(schedule, "LOST_SECONDS", 0.2)
    said, aborted = [], []
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/api"
        with temporary_settings({PREFECT_API_URL: url, PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED: False}):
            asyncio.run(schedule.watch(uuid.uuid4(), said.append, aborted.append, aborted.append))
    assert (said, len(aborted)) == ([], 2)  # someone is told, and then it ends
    assert "has not answered for 0.2 s" in aborted[0]
