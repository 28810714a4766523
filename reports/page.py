"""The report: one self-contained page."""

from html import escape
from io import BytesIO
from typing import TYPE_CHECKING, Any

from ..pipeline.results import Results

if TYPE_CHECKING:
    from ..pipeline.backtest import Backtest


def _page(lines: list[str], body: str) -> str:
    paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
    return f'<!doctype html><meta charset="utf-8"><title>queuecast</title>{paragraphs}{body}'


def notebook(results: Results) -> str:
    return "".join(f"<p><b>{escape(queue.name)}</b>: {escape(queue.summary)}</p>" for queue in results.queues)


def render(results: Results, run: dict[str, Any]) -> str:
    return _page(run["warnings"], notebook(results))


def render_backtest(backtest: "Backtest", run: dict[str, Any]) -> str:
    return _page([*backtest.sentences, *run["warnings"]], backtest.summary.to_html(index=False))


def backtest_figure(backtest: "Backtest") -> bytes:
    from matplotlib.figure import Figure

    figure, image = Figure(), BytesIO()
    backtest.summary.plot.bar(ax=figure.subplots())
    figure.savefig(image, format="png")
    return image.getvalue()
