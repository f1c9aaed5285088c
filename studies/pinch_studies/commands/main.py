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
from pinch_studies.commands.listings import with_listings
from pinch_studies.reports.tables import SPELL_OUT

_COMMANDS = (
    "demo",
    "solve",
    "paper",
    "train",
    "export",
    "compare",
    "sweep",
    "benchmark",
    "redraw",
    "render",
    "trace",
)
_HELP_FLAGS = {"--help", "-h"}
# The exit statuses. The last two are a shell's: 128 plus the number of SIGINT or SIGPIPE.
_SUCCESS = 0
_USER_ERROR = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 after a user's mistake, and 130 after Ctrl-C."""
    tokens = list(sys.argv[1:] if arguments is None else arguments)
    # As under `python -m`, "module:attribute" finds the user's files in the working folder.
    sys.path.append(os.getcwd())  # noqa: PTH109
    for stream in [sys.stdout, sys.stderr]:  # a pipe on Windows has no ε, for instance
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    try:
        return _run(tokens)
    except BrokenPipeError:  # as in `pinch-gym ... | head`
        with contextlib.suppress(OSError):
            sys.stdout.close()
        return _BROKEN_PIPE
    except (InputError, OSError) as error:
        _print_message("error", error, tokens)
        return _USER_ERROR
    except MemoryError:
        _print_message("error", "out of memory; use fewer users, episodes or envs at once", tokens)
        return _USER_ERROR
    except cyclopts.CycloptsError as error:
        _print_message("error", f"{error} See `pinch-gym {tokens[0]} --help`.", tokens)
        return _USER_ERROR
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED


def _run(tokens: list[str]) -> int:
    """Parse the command line and run its command, with each warning printed as one line."""

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        _print_message("warning", message, tokens)

    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        app = _make_app(tokens)
        command, bound, _ = app.parse_args(tokens, exit_on_error=False, print_error=False)
        status = command(*bound.args, **bound.kwargs)
    return status if isinstance(status, int) else _SUCCESS


def _make_app(tokens: list[str]) -> cyclopts.App:
    """The parser. If the tokens name a command, only that one is imported."""
    app = cyclopts.App(
        name="pinch-gym",
        help="Position pinching antennas: solve, train, compare and draw.",
        version=__version__,
        help_format="markdown",
        default_parameter=cyclopts.Parameter(negative=()),
    )
    if tokens and not tokens[0].startswith("-"):
        check_name("command", tokens[0], _COMMANDS)
        names = tokens[:1]
        shows_command_help = not _HELP_FLAGS.isdisjoint(tokens)
    else:
        names = list(_COMMANDS)
        shows_command_help = False
    for order, name in enumerate(names):
        module = importlib.import_module(f"{__package__}.{name}")
        command = getattr(module, name)
        if shows_command_help:  # some lists take time to make
            command = with_listings(command, getattr(module, "HELP_LISTINGS", []))
        app.command(command, name=name, sort_key=order)
    return app


def _print_message(kind: str, message: object, tokens: list[str]) -> None:
    """Print an error or a warning as one line."""
    line = " ".join(str(message).split())
    if tokens[:1] != ["trace"]:
        # The trace readers name the flags of `trace`, as in "fps= (--fps)". Here they are settings.
        line = re.sub(r"(\w+)= \(--\1\)", r"--set mobility.\1=...", line)
    print(f"{kind}: {line}", file=sys.stderr)
