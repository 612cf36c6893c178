"""Keeping a kernel's machine code in the cache, and loading it again.

numba's own cache trusts its files, so one that a power cut has damaged stops every later start.
It also sets up the whole compiler before it loads, which takes most of a start. This leans on
numba's internals instead. Should they change, kernels are compiled at every start.
"""

import functools
import hashlib
import logging
import pickle
import sys
from typing import Any

import llvmlite.binding
import numpy as np

from twrc.channel.kernels.cache import cache_folder, read_entry, source_hash, write_entry
from twrc.channel.kernels.environment import numba

log = logging.getLogger(__name__)


def load(dispatcher: Any) -> bool:
    """Give a numba dispatcher its kernel from the cache, and return whether that worked."""
    try:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        if (stored := read_entry(_entry_name(dispatcher))) is None:
            return False
        context = dispatcher.targetctx
        rtsys.initialize(context)
        loaded = CompileResult._rebuild(context, *pickle.loads(stored))
        context.insert_user_function(loaded.entry_point, loaded.fndesc, [loaded.library])
        dispatcher.add_overload(loaded)
    except Exception:
        return False
    return True


def save(dispatcher: Any) -> None:
    """Put a dispatcher's one kernel in the cache. If that fails, warn and let the run go on."""
    try:
        from numba.core.serialize import dumps

        (compiled,) = dispatcher.overloads.values()
        if compiled.library.has_dynamic_globals:
            raise ValueError("a kernel holds an address of this process")
        write_entry(_entry_name(dispatcher), dumps(_without_bitcode(compiled)))
    except Exception as error:
        _warn(str(error).rpartition(": ")[2])


def _without_bitcode(compiled: Any) -> tuple[Any, ...]:
    """Return a compiled kernel as numba would store it, but with a stub for its LLVM bitcode.

    Parsing the bitcode would be half of a load. Only a kernel that calls this one would need it,
    and no kernel calls another. numba also reads the name of the entry point from it.
    """
    (name, kind, (object_code, _)), *rest = compiled._reduce()
    stub = f'define void @"{compiled.fndesc.llvm_cpython_wrapper_name}"() {{ ret void }}'
    return (name, kind, (object_code, llvmlite.binding.parse_assembly(stub).as_bitcode())), *rest


def _entry_name(dispatcher: Any) -> str:
    function, processor = dispatcher.py_func, dispatcher.targetctx.codegen().magic_tuple()
    tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    made_of = function.__module__, source_hash(function.__module__), processor, tools
    digest = hashlib.sha256(repr(made_of).encode()).hexdigest()
    return f"{function.__name__}-{digest[:16]}.kernel"


@functools.cache
def _warn(cause: str) -> None:
    log.warning("cannot keep kernels in %s (%s); each start compiles them", cache_folder(), cause)
