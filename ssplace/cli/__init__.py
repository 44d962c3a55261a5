"""The command line. Exit status: 0 done, 2 bad input, 3 infeasible, 4 stopped with no plan."""

import os
import sys
import warnings
from collections.abc import Sequence

from ssplace.cli.parser import parse
from ssplace.errors import InputError, InputWarning, SolverError


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show is no reason to fail
            stream.reconfigure(errors="backslashreplace")
    options = parse(sys.argv[1:] if argv is None else argv)
    try:
        from ssplace.cli import commands

        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            status = getattr(commands, options.command)(options)
        sys.stdout.flush()
        return status
    except InputError as error:
        return _fail(f"error: {error}", 2)
    except SolverError as error:
        return _fail(f"error: {error}", 4)
    except MemoryError:
        return _fail("error: out of memory; try a lower --resolution", 4)
    except KeyboardInterrupt:
        return _fail("interrupted", 4)
    except BrokenPipeError:  # as under `head`; Python would complain again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _fail(f"error: {error}", 2)


def _fail(message: str, status: int) -> int:
    print(f"ssplace: {message}", file=sys.stderr)
    return status
