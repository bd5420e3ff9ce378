"""The report of a million rows by 20 columns: its size, and how quickly it opens and zooms.

Usage: python benchmarks/report.py [--rows N] [--columns N]. It needs chromium on the path.
"""

import argparse
import pickle
import shutil
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright
from tables import show

from tagm import TAGM
from tagm._report import render_report
from tagm.datasets import make_regimes

# A step lasts from the press of a button until the frame after the canvas was painted.
STEPS = """async moves => {
    const frame = () => new Promise(requestAnimationFrame);
    const canvas = CanvasRenderingContext2D.prototype, fill = canvas.fill, times = [];
    let isPainted;
    canvas.fill = function (...given) { isPainted = true; fill.apply(this, given); };
    for (const move of moves) {
        await new Promise(done => setTimeout(done, 100));
        isPainted = false;
        const start = performance.now();
        document.querySelector(`[data-move=${move}]`).click();
        while (!isPainted) await frame();
        await frame();
        times.push(performance.now() - start);
    }
    return times;
}"""
MOVES = (["in"] * 10 + ["later", "earlier"] * 2 + ["out"] * 10) * 3


def measured(n_rows: int, n_columns: int) -> pd.Series:
    times = pd.date_range("2024-01-01", periods=n_rows, freq="s")
    X = pd.DataFrame(make_regimes(n_rows, n_columns, 5, random_state=0).X, times).add_prefix("x")
    model = TAGM(random_state=0).fit(X)
    pickle.dumps(model)  # This finishes the fit, as saving does before the command's report.
    start = time.process_time()
    html = render_report(
        model, [X], title="planted", notices=[], command="tagm fit", states=model.labels_
    )
    figures = {"size, MB": len(html.encode()) / 1e6, "to write, CPU s": time.process_time() - start}
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        file = Path(folder) / "report.html"
        file.write_text(html, encoding="utf-8")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 1000})
        start = time.perf_counter()
        page.goto(file.as_uri())
        page.wait_for_selector(".lanes[tabindex]")
        figures["to open, s"] = time.perf_counter() - start
        page.evaluate("document.getElementById('timeline').scrollIntoView()")
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})
        steps = page.evaluate(STEPS, MOVES)
        used = {m["name"]: m["value"] for m in session.send("Performance.getMetrics")["metrics"]}
        figures["mean zoom, CPU ms"] = 1_000 * used["TaskDuration"] / len(MOVES)
        browser.close()
    return pd.Series(figures | {"median zoom, ms": np.median(steps), "slowest, ms": max(steps)})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--columns", type=int, default=20)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    figures = measured(arguments.rows, arguments.columns)
    size = f"{arguments.rows:,} x {arguments.columns}"
    show("report", figures.to_frame(size).T.rename_axis("data").reset_index())
