"""numba, shielded from settings that are meant for the user's own code.

A coverage job sets NUMBA_DISABLE_JIT, and kernels cannot run without the compiler. Other settings
would print to standard output, or leave slow code in the cache. The user's code keeps them all.
"""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator

__all__ = ["FULLY_OPTIMISED", "default_settings", "numba"]

# These describe the machine, and hold for every user of numba in a process.
_HONOURED = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX", "NUMBA_NUM_THREADS")

_imported_by_user = "numba" in sys.modules
_hidden = [name for name in os.environ if name.startswith("NUMBA_") and name not in _HONOURED]
_users_settings = {name: os.environ.pop(name) for name in _hidden}
with warnings.catch_warnings(action="ignore"):
    try:
        import numba
        import numba.core.registry

        numba.core.registry.cpu_target.target_context  # noqa: B018 (Its first use fixes NUMBA_OPT.)
    finally:
        os.environ.update(_users_settings)
    numba.config.reload_config()

FULLY_OPTIMISED = not _imported_by_user or numba.config.OPT >= 3
"""False if the user's code imported numba first, and fixed its optimisation at a lower level."""


@contextlib.contextmanager
def default_settings() -> Iterator[None]:
    """Give numba its defaults for a while, and keep its warnings from becoming errors."""
    config = numba.config
    with warnings.catch_warnings(action="ignore"):
        config.reload_config()
        theirs = {name: value for name, value in vars(config).items() if name.isupper()}
        honoured = {name: os.environ[name] for name in _HONOURED if name in os.environ}
        try:
            with contextlib.suppress(AttributeError):  # It is not part of numba's interface.
                config._env_reloader.process_environ(honoured)
            config.DISABLE_JIT = 0
            yield
        finally:
            vars(config).update(theirs)
