"""Runs the examples in the manual. `python docs/examples.py` also refreshes its output and figures.

Each page's Python blocks share one namespace. In its shell blocks, the lines that begin with
`simvalid` are run. A TOML block that begins with a file's name is saved under it.
A text block straight after an example holds what that example prints.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import matplotlib

from simvalid.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_EXAMPLE = re.compile(r"(```(python|sh|toml)\n(.*?)```\n)(\n```text\n.*?```\n)?", re.DOTALL)


def run_page(text: str) -> str:
    """Runs the examples in the current folder, and returns the page with their output."""
    namespace = {"__name__": "example"}

    def run(match: re.Match[str]) -> str:
        block, language, code, shown = match.groups()
        if language == "toml" and (name := re.match(r"# (\S+\.toml)\n", code)):
            Path(name[1]).write_text(code, "utf-8")
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if language == "python":
                exec(code, namespace)
            for line in code.splitlines() if language == "sh" else []:
                if line.startswith("simvalid ") and main(shlex.split(line)[1:]) != 0:
                    raise RuntimeError(f"this failed: {line}")
        return block + (f"\n```text\n{printed.getvalue()}```\n" if shown else "")

    with _scheduler() if "SCHEDULER" in text else contextlib.nullcontext():
        return _EXAMPLE.sub(run, text)


@contextlib.contextmanager
def _scheduler() -> Iterator[None]:
    """A Dask cluster inside this process, to stand in for a real one."""
    from distributed import LocalCluster

    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1,
        processes=False,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs=options,
    ) as cluster:
        os.environ["SCHEDULER"] = cluster.scheduler_address
        yield


if __name__ == "__main__":
    matplotlib.use("agg")
    matplotlib.rcParams["savefig.dpi"] = 90
    for page in PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page.write_text(run_page(page.read_text("utf-8")), "utf-8")
            for figure in Path().glob("*.png"):
                if f"figures/{figure}" in page.read_text("utf-8"):
                    shutil.copy(figure, ROOT / "docs" / "figures")
