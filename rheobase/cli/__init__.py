"""The command line: arguments in, messages out."""

import os
import signal
import sys
import warnings
from collections.abc import Sequence

from amaranth.hdl import UnusedElaboratable

from ..designs.finding import naming_the_users_line
from ..spec.errors import InputError, ToolError
from .arguments import make_parser
from .terminal import Terminal
from .typed import disarm_if_asked


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    words = sys.argv[1:] if arguments is None else arguments
    try:
        options = vars(make_parser().parse_args(words))
    except SystemExit as stop:
        if stop.code:
            disarm_if_asked(words)
        raise
    command = options.pop("command")
    stops = (signal.SIGINT, signal.SIGTERM)
    handlers = {number: signal.signal(number, signal.default_int_handler) for number in stops}
    try:
        with Terminal() as terminal, naming_the_users_line(anywhere=True):
            command(terminal, **options)
    except InputError as error:
        disarm_if_asked(words)
        return _fail(error, 2)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ToolError, OSError) as error:
        return _fail(error, 1)
    except KeyboardInterrupt as error:
        unchanged = "" if hasattr(error, "__notes__") else " Earlier results are unchanged."
        return _fail(error, 130, f"interrupted.{unchanged}")
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return 0


def _fail(error: BaseException, status: int, cause: str = "") -> int:
    # As Amaranth does after an exception that nobody catches: half-made circuits are no news now.
    warnings.simplefilter("ignore", UnusedElaboratable)
    print(f"error: {cause or error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
    return status
