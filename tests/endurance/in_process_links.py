"""Time twenty in-process links that each carry a message. The target is 5 s, once warm.

python tests/endurance/in_process_links.py
"""

import sys
import time

import twrc

LINKS, TARGET_S = 20, 5


def carry(seed):
    with twrc.Emulator(in_process=True, seed=seed) as link:
        link.a.send(b"hello, B")
        assert link.b.receive() == b"hello, B"


carry(0)
began, began_cpu = time.perf_counter(), time.process_time()
for seed in range(1, LINKS + 1):
    carry(seed)
wall_s = time.perf_counter() - began
print(f"{LINKS} links: {wall_s:.2f} s, {time.process_time() - began_cpu:.2f} s of CPU")
sys.exit(wall_s > TARGET_S)
