"""Short ways to run a scenario."""

import twrc

FOR_OTHER_CODE = {
    "NUMBA_DISABLE_JIT": "1",
    "NUMBA_BOUNDSCHECK": "1",
    "NUMBA_OPT": "0",
    "NUMBA_DUMP_IR": "1",
    "NUMBA_DEBUG_CACHE": "1",
    "NUMBA_CACHE_LOCATOR_CLASSES": "missing.Locator",
    "NUMBA_NUM_THREADS": "many",
    "PYTHONWARNINGS": "error",
    "PYTHONINTMAXSTRDIGITS": "0",
    "MSGPACK_PUREPYTHON": "1",
    "COLUMNS": "wide",
}
"""Settings that a user's environment may hold."""


def simulate(**keys):
    """Run in this process, unpaced, with seed 1 unless told otherwise."""
    return twrc.run(twrc.Scenario(**{"seed": 1, "speed": "max"} | keys), in_process=True)
