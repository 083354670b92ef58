"""Runs the Python blocks of a page, and shows under each what it printed and drew.

A Sphinx extension. The tests run the blocks through it too.
"""

import base64
import io
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from typing import Any

import matplotlib
from matplotlib import pyplot

BLOCK = re.compile(r"(<!-- not run -->\n)?```python\n(.*?)```", re.DOTALL)


def with_outputs(text: str, name: str) -> str:
    """Run the blocks in order, in the working directory."""
    matplotlib.use("agg")
    pyplot.close("all")
    namespace = {"__name__": "__main__"}

    def run(block: re.Match[str]) -> str:
        code = compile("\n" * text.count("\n", 0, block.start(2)) + block[2], name, "exec")
        if block[1]:
            return block[0]
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, namespace)
        shown = [f"```text\n{printed.getvalue()}```"] if "print(" in block[2] else []
        return "\n\n".join([block[0], *shown, *_pictures()])

    return BLOCK.sub(run, text)


def _pictures() -> Iterator[str]:
    for number in pyplot.get_fignums():
        pyplot.figure(number).savefig(png := io.BytesIO(), format="png", bbox_inches="tight")
        pyplot.close(number)
        data = base64.b64encode(png.getvalue()).decode()
        yield f'<p><img alt="What the code above draws" src="data:image/png;base64,{data}"></p>'


def _add_outputs(app: Any, page: str, source: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        source[0] = with_outputs(source[0], page)


def setup(app: Any) -> None:
    app.connect("source-read", _add_outputs)
