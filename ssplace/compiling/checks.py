"""Whether compiled code can run here."""

import numba

from ssplace.errors import InputError


def require_compiler() -> None:
    """Numba can be told to run its functions as plain Python, in which one solve would take days."""
    if numba.config.DISABLE_JIT:
        raise InputError(
            "the simulator runs only as compiled code, and the environment variable NUMBA_DISABLE_JIT "
            "turns compiling off; unset it, or set it to 0"
        )
