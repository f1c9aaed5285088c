"""The `pinch-gym` command."""

import contextlib
import importlib
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

import cyclopts

from pinch_gym import __version__
from pinch_gym.support.checks import InputError, check_name
from pinch_studies.reports.tables import SPELL_OUT

_COMMANDS = (
    "demo",
    "solve",
    "paper",
    "train",
    "export",
    "compare",
    "sweep",
    "redraw",
    "render",
    "trace",
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 after a user's mistake, and 130 after Ctrl-C."""
    tokens = list(sys.argv[1:] if arguments is None else arguments)
    # As under `python -m`, "module:attribute" finds the user's files in the working folder.
    sys.path.append(os.getcwd())  # noqa: PTH109
    for stream in sys.stdout, sys.stderr:  # a pipe on Windows has no ε, for instance
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message, tokens)
            command, bound, _ = _app(tokens).parse_args(
                tokens, exit_on_error=False, print_error=False
            )
            status = command(*bound.args, **bound.kwargs)
    except BrokenPipeError:  # as in `pinch-gym ... | head`
        with contextlib.suppress(OSError):
            sys.stdout.close()
        return 141
    except (InputError, OSError) as error:
        _say("error", error, tokens)
        return 2
    except MemoryError:
        _say("error", "out of memory; use fewer users, episodes or envs at once", tokens)
        return 2
    except cyclopts.CycloptsError as error:
        _say("error", f"{error} See `pinch-gym {tokens[0]} --help`.", tokens)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    return status if isinstance(status, int) else 0


def _app(tokens: list[str]) -> cyclopts.App:
    app = cyclopts.App(
        name="pinch-gym",
        help="Position pinching antennas: solve, train, compare and draw.",
        version=__version__,
        help_format="markdown",
        default_parameter=cyclopts.Parameter(negative=()),
    )
    names = list(_COMMANDS)
    if tokens and not tokens[0].startswith("-"):
        check_name("command", tokens[0], names)
        names = tokens[:1]
    for order, name in enumerate(names):
        module = importlib.import_module(f"{__package__}.{name}")  # only the one that runs
        app.command(getattr(module, name), name=name, sort_key=order)
    return app


def _say(kind: str, message: object, tokens: list[str]) -> None:
    line = " ".join(str(message).split())
    if tokens[:1] != ["trace"]:  # elsewhere, the flags that the trace readers name are settings
        line = re.sub(r"(\w+)= \(--\1\)", r"--set mobility.\1=...", line)
    print(f"{kind}: {line}", file=sys.stderr)
