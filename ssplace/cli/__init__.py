"""The command line. Exit status: 0 done, 2 bad input, 3 infeasible, 4 stopped with no plan."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from ssplace.cli.parser import parse
from ssplace.errors import InfeasibleError, InputError, InputWarning, SolverError

_DONE = 0
_BAD_INPUT = 2
_INFEASIBLE = 3
_STOPPED = 4


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command in `argv`, or in the process's own arguments, and returns its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show is no reason to fail
            stream.reconfigure(errors="backslashreplace")
    options = parse(sys.argv[1:] if argv is None else argv)
    try:
        return _run(options)
    except InfeasibleError as error:
        return _fail(f"error: {error}", _INFEASIBLE)
    except InputError as error:
        return _fail(f"error: {error}", _BAD_INPUT)
    except SolverError as error:
        return _fail(f"error: {error}", _STOPPED)
    except MemoryError:
        return _fail("error: out of memory; try a lower --resolution", _STOPPED)
    except KeyboardInterrupt:
        return _fail("interrupted", _STOPPED)
    except BrokenPipeError:  # as under `head`; Python would complain again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _DONE
    except OSError as error:
        return _fail(f"error: {error}", _BAD_INPUT)


def _run(options: argparse.Namespace) -> int:
    from ssplace.cli import commands

    command = getattr(commands, options.command)
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = _show_warning
        status = command(options)
    sys.stdout.flush()
    return status


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _fail(message: str, status: int) -> int:
    print(f"ssplace: {message}", file=sys.stderr)
    return status
