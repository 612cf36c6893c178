"""Optional dependencies."""

import importlib
from types import ModuleType

from twrc.channel.base.errors import TwrcError


def require(module: str, extra: str) -> ModuleType:
    """Import a module of an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise TwrcError(
            f"this needs {module.partition('.')[0]}; "
            f"in twrc's source folder, run: pip install '.[{extra}]'"
        ) from None
