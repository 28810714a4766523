"""The page as a planner uses it, in the Chromium on the PATH."""

import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from queuecast.data.synthetic import visit_log

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")]

FLAGS = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
DAY = [0] * 8 + [40, 60, 70, 60, 50, 50, 60, 50, 30, 20] + [0] * 6
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
  document.querySelector(".drop").dispatchEvent(event);
}"""


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def page(browser, server):
    """A new tab, which must end with nothing on its console and no request to anywhere else."""
    with browser.new_context() as context:
        page, troubles = context.new_page(), []
        page.set_default_timeout(120_000)
        page.on("console", lambda line: troubles.append(line.text))
        page.on("pageerror", troubles.append)
        page.on("dialog", troubles.append)
        page.on("request", lambda asked: asked.url.startswith(f"{server.origin}/") or troubles.append(asked.url))
        page.goto(server.address)
        yield page
        assert troubles == []


@pytest.fixture(scope="module")
def calls():
    """Two weeks of calls, whose handle time has a name that says nothing."""
    log = visit_log(DAY * 14, 6, "lognormal(mean=4min, cv=0.8)", patience="5min", start="2026-03-02", rounding=1)
    return log.rename(columns={"service_seconds": "zx_sec"})


def settled(page):
    page.wait_for_selector('body[aria-busy="false"]', state="attached")
    return page.locator("section:visible")


def go(page, step):
    page.get_by_role("navigation").get_by_role("link", name=step).click()
    page.wait_for_selector(f'section[aria-label="{step}"]')
    return settled(page)


def drop(page, name, text):
    page.evaluate(DROP, [name, text])
    return settled(page)


def fact(page, name):
    return settled(page).locator(".facts div", has=page.get_by_text(name, exact=True)).locator(".value").inner_text()


def figures(page, name):
    row = settled(page).locator(".scenarios tr", has=page.get_by_role("rowheader", name=name, exact=True))
    return [cell.split()[0] for cell in row.locator("td").all_inner_texts()]


def download(page, button):
    with page.expect_download() as started:
        settled(page).get_by_role("button", name=button).click()
    started.value.save_as(Path(started.value.suggested_filename).absolute())
    return Path(started.value.suggested_filename)


def timetable(page):
    cells = settled(page).locator("[data-start]").evaluate_all("all => all.map(one => [one.dataset.start, one.value])")
    return {pd.Timestamp(int(start), unit="s"): int(servers) for start, servers in cells}


def published(table):
    frame = pd.read_parquet(f"out/latest/{table}.parquet")
    is_open = pd.read_parquet("out/latest/staffing.parquet")["open_seconds"] > 0
    return frame[is_open].set_index("interval_start")


def test_a_file_is_corrected_planned_and_changed_and_its_config_gives_the_same_plan(page, calls, command):
    calls.to_csv("my calls.csv", index=False)
    drop(page, "my calls.csv", Path("my calls.csv").read_text())
    assert fact(page, "Mean service") == "unknown"
    page.get_by_label("Role of zx_sec").select_option("service")
    assert fact(page, "Mean service") == f"{calls['zx_sec'].mean() / 60:.3g} min"

    screen = go(page, "Plan")
    screen.get_by_label("Share, in percent").fill("90")
    assert "The target is at least 90%" in settled(page).inner_text()
    base_hours = fact(page, "Server-hours")

    slider = go(page, "What if").get_by_role("slider", name="Change in demand")
    slider.fill("24")
    slider.press("ArrowRight")
    base, changed = figures(page, "Server-hours")
    assert base == base_hours
    assert int(changed) > int(base)

    assert command("plan", "--config", download(page, "Config")).status == 0
    staffing = published("staffing")
    assert timetable(page) == staffing["servers"].to_dict()
    level = staffing["service_level"] @ staffing["expected_arrivals"] / staffing["expected_arrivals"].sum()
    assert figures(page, "Served within 20 s")[1] == f"{level:.1%}"
    sheets = [openpyxl.load_workbook(path)["Staffing"] for path in (download(page, "Workbook"), "out/latest/plan.xlsx")]
    assert list(sheets[0].values) == list(sheets[1].values)
    assert "1.25 times the forecast" in download(page, "Report").read_text(encoding="utf-8")

    # A number typed into the timetable, by keyboard alone.
    planned = timetable(page)
    page.locator('[data-start][tabindex="0"]').focus()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowRight")
    page.keyboard.type("1")
    assert timetable(page) == planned | {min(planned) + pd.Timedelta(days=1) + (sorted(planned)[1] - min(planned)): 1}
    assert figures(page, "Target") == ["Met", "Missed"]
    download(page, "Roster")
    command("plan", "--config", download(page, "Config"))
    assert timetable(page) == published("roster")["servers"].to_dict()


def test_the_readers_questions_are_answered_from_lists(page, calls):
    minutes, outcomes = (calls["zx_sec"] / 60).round(2), {"served": "answered", "abandoned": "XQ7"}
    export = {"arrival": calls["arrival"], "result": calls["outcome"].map(outcomes), "handle": minutes}
    screen = drop(
        page, "calls.csv", pd.DataFrame(export | {"wait_s": calls["wait_seconds"], "zx": 1}).to_csv(index=False)
    )
    assert str(calls["arrival"][0]) in screen.locator(".columns").inner_text()
    assert fact(page, "Rows used") == f"{minutes.count():,}"
    screen.get_by_label("What does 'XQ7' mean?").select_option(label="Gave up")
    assert fact(page, "Rows used") == f"{len(calls):,}"
    screen.get_by_label("Unit of handle").select_option(label="minutes")
    assert fact(page, "Mean service") == f"{minutes.mean():.3g} min"
    screen.get_by_label("Role of zx").select_option(label="Add to: service (handle) time")
    assert fact(page, "Mean service") == f"{minutes.mean() + 1:.3g} min"
    screen.get_by_label("Role of zx").select_option(label="Not used")
    assert fact(page, "Mean service") == f"{minutes.mean():.3g} min"
    screen.get_by_role("button", name="Undo XQ7").click()
    assert fact(page, "Rows used") == f"{minutes.count():,}"


def test_scenarios_are_kept_side_by_side_and_outlast_a_reload(page):
    page.get_by_role("button", name="A call centre").click()
    settled(page)
    screen = go(page, "What if")
    screen.get_by_role("spinbutton", name="Change in service time").fill("-20")
    base, shorter = figures(page, "Server-hours")
    screen.get_by_role("button", name="Keep this scenario").click()
    screen.get_by_role("button", name="Reset").click()
    screen.get_by_role("spinbutton", name="Change in demand").fill("30")
    screen.get_by_role("checkbox").check()
    assert int(shorter) < int(base)
    assert figures(page, "Server-hours") == [base, base, shorter]
    assert figures(page, "Target") == ["Met", "Missed", "Met"]

    page.reload()
    assert figures(page, "Server-hours") == [base, base, shorter]
    screen.get_by_role("button", name="Open A").click()
    assert figures(page, "Server-hours") == [base, shorter, shorter]
    screen.get_by_role("button", name="Remove A").click()
    assert figures(page, "Server-hours") == [base, shorter]


def test_a_bad_file_loses_none_of_the_choices(page, calls):
    drop(page, "calls.csv", calls.to_csv(index=False))
    page.get_by_label("Role of zx_sec").select_option("service")
    go(page, "Plan").get_by_label("Share, in percent").fill("70")
    headline = settled(page).locator("h1").inner_text()

    assert "notes.txt" in drop(page, "notes.txt", "Nothing to see.\n").get_by_role("alert").inner_text()
    drop(page, "again.csv", calls.to_csv(index=False))
    assert go(page, "Plan").locator("h1").inner_text() == headline


def test_text_from_a_log_stays_text_and_every_screen_fits_a_phone(page):
    names = ["<img src=x onerror=alert(1)>", "__proto__", "'\"><script>alert(1)</script>" + "W" * 60]
    logs = [visit_log([12] * 72, 2, "4min", seed=seed).assign(queue=name) for seed, name in enumerate(names)]
    page.set_viewport_size({"width": 360, "height": 740})
    drop(page, "<b>.csv", pd.concat(logs).assign(**{names[2]: names[2]}).to_csv(index=False))
    for step in ("Data", "Plan", "Calculator", "What if"):
        screen = go(page, step)
        assert step == "Calculator" or all(name in screen.text_content() for name in names)
        assert page.locator("main :is(img, script)").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), step
    for name in names:
        screen.get_by_label("Queue").select_option(label=name)
        settled(page).locator("[data-start]").first.fill("77")
        assert figures(page, "Servers at the peak")[1] == "77"


def test_long_work_shows_its_progress_and_can_be_cancelled(page):
    page.get_by_role("button", name="Four kinds of queue").click()
    settled(page)
    # The controls are set before the screen is opened, so that the long plan is the first.
    page.locator("#plan-horizon").select_option("91d", force=True)
    page.locator("#plan-interval").select_option("5min", force=True)
    settled(page)
    page.get_by_role("link", name="Plan from this").click()
    page.get_by_text("Planning queues").wait_for()
    page.get_by_role("button", name="Cancel").click()
    assert "Cancelled" in settled(page).get_by_role("alert").inner_text()
    assert go(page, "Calculator").locator("h1").inner_text() == "You need 17 servers"


def test_classes_and_tickets_are_shown_and_what_ifs_do_not_pass_between_samples(page):
    page.get_by_role("button", name="Priorities").click()
    settled(page)
    assert "P3" in go(page, "Plan").locator(".table", has_text="By class").inner_text()
    go(page, "What if").get_by_label("Keep the base plan's servers").check()
    assert "of P3 served within" in settled(page).locator(".lead").inner_text()

    go(page, "Data").get_by_role("button", name="Tickets").click()
    settled(page)
    form = go(page, "Plan")
    form.get_by_label("Target", exact=True).select_option(label="Serve a share within a time")
    form.get_by_label("Time", exact=True).fill("6")
    form.get_by_label("Unit of that time").select_option("business hours")
    assert fact(page, "Served within 6 business hours")
    assert "The backlog peaks at" in form.inner_text()
    assert not go(page, "What if").get_by_label("Keep the base plan's servers").is_checked()

    go(page, "Data").get_by_role("button", name="A call centre").click()
    settled(page)
    go(page, "Plan")
    assert fact(page, "Served within 20 s")
