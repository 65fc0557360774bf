"""All that we take from numba's private parts. `pyproject.toml` bounds its version for this."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import config
from numba.core.cgutils import get_or_insert_function, unpack_tuple
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.core.typing.templates import AttributeTemplate

__all__ = [
    "AttributeTemplate",
    "NumbaError",
    "configured",
    "get_or_insert_function",
    "global_compiler_lock",
    "unpack_tuple",
]


@contextmanager
def configured(**settings: Any) -> Iterator[None]:
    """Numba's settings for our kernels alone. They cannot run as Python, whatever the user's do."""
    settings["DISABLE_JIT"] = False
    users_own = {name: getattr(config, name) for name in settings}
    vars(config).update(settings)
    try:
        yield
    finally:
        vars(config).update(users_own)
