"""The pages in a real browser, at a phone's width and a desktop's."""

import html
import json
import os
import re
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from queuecast.reports import page

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
)
# The reports have no script, so a page around them does the measuring.
MEASURE = """<link rel="icon" href="data:,"><script>
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
  all("details").forEach(folded => folded.open = true);
  const boxes = nodes => [...nodes].map(node => node.getBoundingClientRect());
  const crowded = plot => boxes(plot.querySelectorAll(".x")).some((box, i, row) => i && box.left < row[i - 1].right);
  return {
    name: frame.name,
    requests: frame.contentWindow.performance.getEntriesByType("resource").length,
    is_too_wide: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    drawn: all("svg").filter(svg => svg.getBBox().width > 0 && svg.clientWidth > 100).length,
    charts: all("figure").length,
    crowded: all(".plot").filter(crowded).map(plot => plot.ariaLabel),
  };
}));
</script>"""


@pytest.fixture
def load(tmp_path):
    """Open pages from a server on loopback. Gives their measures, the paths asked for, and the console's lines."""
    asked = set()

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.add(self.path)

    def browse(pages):
        frames = "".join(
            f'<iframe name="{name} at {width}" src="{name}.html" width="{width}" scrolling="no"></iframe>'
            for name in pages
            for width in (390, 1200)
        )
        for name, text in (pages | {"index": MEASURE + frames}).items():
            (tmp_path / f"{name}.html").write_text(text, encoding="utf-8")
        as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        address = f"http://127.0.0.1:{server.server_port}/"
        command = [CHROMIUM, *FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}", address]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
        measures = json.loads(html.unescape(re.search("<body>(.*)</body>", done.stdout)[1]))
        return measures, asked, [line for line in done.stderr.splitlines() if ":CONSOLE" in line]

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield browse
        server.shutdown()


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
def test_pages_load_with_no_errors_and_no_requests_and_fit_the_screen(load, desk, hostile, clinic, backtest):
    plans = {"desk": desk, "hostile": hostile, "clinic": clinic}
    pages = {name: page.render(plan.results, plan.run) for name, plan in plans.items()}
    pages["backtest"] = page.render_backtest(backtest.backtest, backtest.run)
    # One page with a fault, to show that a fault would be seen.
    faulty = {"faulty": pages["desk"].replace("<main>", '<main><img src="stray.png">')}
    measures, asked, console = load(pages | faulty)

    assert asked == {"/", *(f"/{name}.html" for name in pages | faulty)}
    assert console
    assert [line for line in console if "stray.png" not in line] == []
    for found in measures[: 2 * len(pages)]:
        assert found["drawn"] == found["charts"] > 0, found
        assert (found["requests"], found["is_too_wide"], found["crowded"]) == (0, False, []), found
