from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest
import queuecast as qc
from queuecast.data.synthetic import visit_log
from queuecast.reports import page

DATA = Path(qc.__file__).parent / "data"
DAY = [0] * 8 + [40, 60, 70, 60, 50, 50, 60, 50, 30, 20] + [0] * 6
NAMES = ["<script>alert(1)</script>", r"$x$ or $\frac{", "客服中心", "=SUM(A1)", "W" * 100, '"><img src=x>\u202e']


class Node:
    """Just enough of a document tree to read a page as its reader would."""

    def __init__(self, tag="", attributes=()):
        self.tag, self.attributes, self.children = tag, dict(attributes), []

    @property
    def text(self):
        parts = (child if isinstance(child, str) else f" {child.text} " for child in self.children)
        return "" if self.tag == "style" else " ".join("".join(parts).split())

    def all(self, name="*"):
        """By tag, or by `.class`."""
        found = []
        for child in self.children:
            if not isinstance(child, str):
                classes = [f".{word}" for word in (child.attributes.get("class") or "").split()]
                found += [child] * (name in ("*", child.tag, *classes)) + child.all(name)
        return found

    def one(self, name):
        return self.all(name)[0]

    def rows(self):
        return [[cell.text for cell in row.all("td")] for row in self.one("tbody").all("tr")]


class Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Node()]

    def handle_starttag(self, tag, attributes):
        self.open[-1].children.append(node := Node(tag, attributes))
        if tag not in ("meta", "link", "hr", "br"):
            self.open.append(node)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


@pytest.fixture(scope="session")
def read():
    """The tree of a page, or of a plan's report."""

    def parse(source):
        parser = Parser()
        parser.feed(source if isinstance(source, str) else page.render(source.results, source.run))
        (root,) = parser.open
        return root

    return parse


@pytest.fixture(scope="session")
def desk_log():
    """Three weeks of a desk with six servers, open from 8:00 to 18:00."""
    return visit_log(DAY * 21, 6, "lognormal(mean=4min, cv=0.8)", patience="5min", start="2026-03-02")


@pytest.fixture(scope="session")
def desk(desk_log):
    return qc.plan(desk_log, targets=["80% in 20s"], interval="30min", shrinkage="30%", shifts=["4h", "8h"])


@pytest.fixture(scope="session")
def hostile_names():
    return NAMES


@pytest.fixture(scope="session")
def hostile_log():
    logs = [visit_log([12] * 24 * 5, 2, "4min", seed=seed).assign(queue=name) for seed, name in enumerate(NAMES)]
    return pd.concat([*logs, visit_log([3], 1, "4min").assign(queue="<b>tiny")])


@pytest.fixture(scope="session")
def hostile(hostile_log):
    return qc.plan(hostile_log, targets=["80% in 20s"])


@pytest.fixture(scope="session")
def clinic():
    return qc.plan(config=DATA / "clinic.toml")


@pytest.fixture(scope="session")
def backtest(desk_log):
    return qc.backtest(desk_log, targets=["80% in 20s"], horizon="1d", periods=3)
