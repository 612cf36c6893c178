"""Fuzz the link's bodies and messages, and the services that take them. It needs atheris.

python tests/endurance/fuzz_link.py -max_total_time=60 -rss_limit_mb=1024
"""

import logging
import sys
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
with atheris.instrument_imports(include=["twrc.nodes.link", "twrc.emulator.attachments"]):
    from link_peers import hear_anything

logging.disable()
atheris.Setup(sys.argv, hear_anything)
atheris.Fuzz()
