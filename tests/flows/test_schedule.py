import asyncio
import json
import socket
import uuid
from itertools import pairwise

import httpx


def test_serve_publishes_on_its_schedule_and_leaves_no_process(export, start, eventually, tmp_path):
    export(tmp_path / "in", 0, ["sales"])
    (tmp_path / "desk.toml").write_text('logs = ["in"]\ntargets = ["80% in 20s"]\ninterval = "1h"\nhorizon = "1d"')
    # Every two seconds is faster than a run, so runs fall due while one is at work.
    every = ("--cron", "* * * * * */2", "--cron-timezone", "Asia/Tokyo")
    serve = start("-m", "queuecast", "serve", "--config", "desk.toml", *every, "--port", 0)
    assert "Asia/Tokyo time" in serve.stdout.readline()
    ui = serve.stdout.readline().removeprefix("Prefect UI: ").strip()
    assert ui.startswith("http://127.0.0.1:")
    assert "<html" in httpx.get(ui, follow_redirects=True, trust_env=False).text

    def published():
        return [json.loads(path.read_text()) for path in sorted(tmp_path.glob("out/runs/*/run.json"))]

    eventually(published)
    new = export(tmp_path / "in", 1, ["sales"])
    eventually(lambda: len(published()[-1]["inputs"]) == 2)
    assert [each["name"] for each in published()[-1]["inputs"] if each["read_now"]] == [f"in/{new.name}"]
    assert " Completed: Published " in serve.stdout.readline()

    runs = httpx.post(f"{ui}/api/flow_runs/filter", json={"sort": "EXPECTED_START_TIME_ASC"}, trust_env=False).json()
    worked = [run for run in runs if run["deployment_id"] and run["start_time"] and run["state_name"] != "Skipped"]
    assert all(one["end_time"] <= later["start_time"] for one, later in pairwise(worked))
    assert "Skipped" in {run["state_name"] for run in runs}

    serve.terminate()
    _, err = serve.communicate(timeout=90)
    assert (serve.returncode, err) == (0, "")
    eventually(lambda: not start.alive(), 5)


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
            asyncio.run(schedule.watch(uuid.uuid4(), said.append, aborted.append))
    assert (said, len(aborted)) == ([], 1)
    assert "has not answered for 0.2 s" in aborted[0]
