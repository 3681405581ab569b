import csv
import html
import json
import re
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import matplotlib.style
import numpy as np
import pytest

import simvalid as sv

SCRIPT, FORMULA = "<script>", '=1+1"><img src=a.png> $x^$ 温度'
# Frames the report, and writes down what the browser has made of it.
PROBE = """<iframe src="report.html" width="900" onload="
const page = this.contentDocument, all = query => [...page.querySelectorAll(query)];
document.body.textContent = JSON.stringify({
  text: page.body.innerText,
  headings: all('h2').map(h => h.innerText),
  labels: all('svg text').map(t => t.textContent),
  figures: all('figure [role=img] svg').map(s => s.getBoundingClientRect().height),
  active: all('script, img, link, iframe, object').length,
  fetched: this.contentWindow.performance.getEntriesByType('resource').length,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
})"></iframe>"""


@pytest.fixture
def result(rng):
    x = np.linspace(0, 1, 60)
    runs = [{"x": x, SCRIPT: x + rng.normal(0, 0.01, 60)} for _ in range(4)]
    rivals = {"near": {"x": x, SCRIPT: x}, FORMULA: {"x": x, SCRIPT: x + 1}}
    return sv.validate(runs, rivals, "x", tolerance=0.2, rng=0)


@pytest.mark.skipif(shutil.which("chromium") is None, reason="needs Chromium")
def test_the_report_in_a_browser(result, tmp_path):
    # Without the page's own policy, so that any request for another file would be made and seen.
    page = re.sub(r'<meta http-equiv="Content-Security-Policy"[^>]*>', "", result.to_html())
    (tmp_path / "report.html").write_text(page, "utf-8")
    (tmp_path / "probe.html").write_text(PROBE)
    requested = set()

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requested.add(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        flags = "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"
        address = f"http://127.0.0.1:{server.server_port}/probe.html"
        command = ["chromium", *flags, *offline, f"--user-data-dir={tmp_path / 'profile'}"]
        done = subprocess.run(
            [*command, "--dump-dom", address], capture_output=True, timeout=120, check=True
        )
        server.shutdown()
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", done.stdout.decode(), re.S)[1]))

    assert requested - {"/favicon.ico"} == {"/probe.html", "/report.html"}
    assert (seen["fetched"], seen["active"], seen["overflow"]) == (0, 0, 0)
    assert seen["headings"] == ["Verdicts", SCRIPT, "Assumptions and record"]
    assert SCRIPT in seen["labels"]
    assert [height > 100 for height in seen["figures"]] == [True] * 3
    assert f"{FORMULA} is rejected at the 5% level" in seen["text"]
    assert "near is shown to be within the tolerance" in seen["text"]


def test_the_page_names_nothing_outside_itself(result, tmp_path):
    result.to_html(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert not re.search(r'<script|<img|https?:|href="[^#]|url\([^#]|@import', page)


def test_a_long_record_makes_a_small_page_that_keeps_its_spike(rng):
    x = np.linspace(0, 1, 100_000)
    runs = [{"x": x, "y": rng.normal(size=len(x)) + 900 * (x == x[777])} for _ in range(2)]
    result = sv.validate(runs, {"m": {"x": x, "y": 0 * x}}, "x")
    assert len(result.to_html()) < 100_000
    assert max(line.get_ydata().max() for line in result.plot().axes[0].lines) > 890


def test_names_stay_text_in_a_spreadsheet(result, tmp_path):
    result.to_csv(tmp_path / "cells.csv")
    with (tmp_path / "cells.csv").open(encoding="utf-8") as file:
        near, far = csv.DictReader(file)
    assert (near["simulation"], near["output"], far["simulation"]) == (
        "near",
        SCRIPT,
        "'" + FORMULA,
    )
    assert float(far["mean"]) == pytest.approx(-1, abs=0.01)
    assert SCRIPT not in result._repr_html_()


def test_the_headline_gives_the_errors_size_and_no_tick_to_curves_that_disagree(rng):
    x = np.linspace(0, 1, 30)
    measured, rivals = {"x": x, "y (kW)": 500 * x}, {"off": {"x": x, "y": 500 * x + 170}}
    result = sv.validate(measured, rivals, "x", uncertainty=sv.ErrorBars(200))
    findings, _, table = result.to_html().partition("<table")
    assert result.passed
    assert "170 kW (114% of the measurements" in html.unescape(findings)
    assert [mark in table.partition("</table>")[0] for mark in "✓≈"] == [False, True]
    assert 'class="cards full"' in table


def test_every_rival_has_a_pen_of_its_own(rng):
    x = np.linspace(0, 1, 12)
    rivals = {f"m{k}": {"x": x, "y": k * x} for k in range(14)}
    result = sv.validate({"x": x, "y": x}, rivals, "x", uncertainty=sv.ErrorBars(1))
    legend = result.to_html().partition("<figcaption>")[2].partition("</figcaption>")[0]
    assert len(set(re.findall(r'stroke="(#\w+)"[^>]*dasharray="([^"]*)"/></svg>m\d', legend))) == 14


def test_the_page_is_the_same_in_any_style_and_thread_and_leaves_the_host_alone(result):
    plain = result.to_html()
    with matplotlib.style.context("dark_background"), ThreadPoolExecutor(2) as pool:
        before = dict(matplotlib.rcParams)
        assert set(pool.map(lambda _: result.to_html(), range(3))) == {plain}
        assert dict(matplotlib.rcParams) == before
