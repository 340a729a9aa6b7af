"""How the kernel is compiled.

There is no fast-math: a SIMD lane must give the same bits as the scalar code beside it, or results would
depend on the batch size. There is no `parallel=True`: it aborts forked workers.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

_OPTIONS = {"error_model": "numpy", "nogil": True}
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into its callers, so that their loops still vectorise."""
    return njit(forceinline=True, **_OPTIONS)(function)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function, with a disk cache wherever one can be written."""
    # Numba files its cache by this name and checks only the function's own file for changes.
    function.__qualname__ += f"_{_SOURCES:08x}"
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No cache folder is writable.
        return njit(**_OPTIONS)(function)
