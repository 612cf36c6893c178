"""The examples in the docs, so that tests run what readers will."""

import os
import re
import sys
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]


def examples(page, language):
    text = (CHECKOUT / page).read_text()
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def reader_environment():
    """The environment of someone who has activated the virtual environment."""
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def modules(page):
    """Return a page's Python examples whose first line names their file, by that name."""
    named = (re.match(r"# (\w+\.py)\n.*", text, re.S) for text in examples(page, "python"))
    return {found[1]: found[0] for found in named if found}
