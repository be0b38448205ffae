"""The `wfst` command. Exit 0: done. 1: the data could not be recovered. 2: bad usage or input.

Commands import what they need when they run, so that `--help` answers at once.
"""

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from wfst.cli.console import first_paragraph, say, showing_progress
from wfst.cli.options import PAIR
from wfst.cli.plain_values import accept_plain_values
from wfst.errors import InputError, WfstError

_MODULES = (
    "encode_command",
    "decode_command",
    "simulate_command",
    "consensus_command",
    "inspect_command",
    "train_command",
    "machine_commands",
    "sweep_command",
)
"""Where commands are declared. One with a module of its own runs without the others being built."""

_HELP = ["-h", "--help"]
_START_UP = 2.0
"""Seconds without the garbage collector. It would take a sixth of the time of imports, and find nothing."""


def application(command: str | None = None) -> typer.Typer:
    """With all the commands, or at least with this one."""
    app = typer.Typer(
        help="Weighted finite-state transducers for DNA data storage. A SPEC is a machine file, or "
        "name:key=value,... from `wfst list`; several are composed left to right. - is standard input or "
        "output.",
        callback=_options,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": _HELP, "max_content_width": 110},
    )
    for module in [own] if (own := f"{command}_command") in _MODULES else _MODULES:
        app.add_typer(import_module(f"wfst.cli.{module}").commands)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"wfst {version('wfst-dna')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Options that come before the command."""


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    try:
        with warnings.catch_warnings(), showing_progress():
            warnings.showwarning = lambda message, *_, **__: say(f"wfst: warning: {message}")
            status = _invoke(list(arguments) or ["--help"])
            sys.stdout.flush()
            return status
    except WfstError as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except (KeyboardInterrupt, typer.Abort):
        return _fail("interrupted", 130)
    except typer.TyperException as error:
        return _fail(error.format_message(), 2)
    except MemoryError:
        return _fail("out of memory", 2)
    except BrokenPipeError:  # whoever read the output has seen enough
        return 141
    except OSError as error:
        return _fail(f"{error.filename or 'output'}: {error.strerror}", 2)


def _invoke(arguments: list[str]) -> int:
    """Not by the command's own `main`, which turns a closed pipe into exit 1."""
    command = typer.main.get_command(application(arguments[0]))
    accept_plain_values(command, _HELP)
    for each in getattr(command, "commands", {}).values():
        each.short_help = first_paragraph(each.help)  # otherwise it is cut to fit one line
        for option in each.params:
            if option.metavar == PAIR:
                option.nargs = 2
        accept_plain_values(each, _HELP)
    try:
        with command.make_context("wfst", arguments) as context:
            command.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code
    return 0


def _fail(message: str, status: int) -> int:
    say(f"wfst: {' '.join(message.splitlines())}")
    return status


def _replace_closed_streams() -> None:
    """Messages then go nowhere, and data that is read or written meets an ordinary error."""
    for name, mode, access in (
        ("stdin", "r", os.O_WRONLY),
        ("stdout", "w", os.O_RDONLY),
        ("stderr", "w", os.O_WRONLY),
    ):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, access), mode, closefd=False))


def _interrupt(*_: object) -> None:
    # A closing terminal sends two hangups, and the second would cut the cleanup short.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    raise KeyboardInterrupt


def _delay_collector() -> None:
    gc.disable()
    timer = threading.Timer(_START_UP, gc.enable)
    timer.daemon = True
    timer.start()


def main() -> None:
    _delay_collector()
    _replace_closed_streams()
    # Under `python -u` there is no buffer, and a write that stops short goes unnoticed.
    sys.stdout = os.fdopen(
        sys.stdout.fileno(), "w", encoding="utf-8", errors="backslashreplace", closefd=False
    )
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")  # we say what went wrong, in one line
    # Threads of the linear algebra library would only compete with ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, _interrupt)  # so that partial files are removed, as after Ctrl-C
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup asks to go on
        signal.signal(signal.SIGHUP, _interrupt)
    status = run(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try once more as it exits, and change the status to 120
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # or Python searches all that was imported for cycles as it exits
    sys.exit(status)
