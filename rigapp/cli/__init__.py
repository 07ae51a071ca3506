"""The command line. Each public module here is one command, with a function `command`."""

import importlib
import io
import pkgutil
import sys

import typer

from rigapp.errors import RigError


def main() -> None:
    """Run the command named on the command line, and turn user errors into plain messages."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A unit's or a file's name may not exist in the terminal's code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] or ["console"]
    if arguments == ["--version"]:
        from rigapp import __version__

        print(f"rigapp {__version__}")
        return
    try:
        _application(arguments[0])(arguments, prog_name="rigapp")
    except RigError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        # When a finished file cannot take the place of one that is open, the second name is the user's.
        name = error.filename2 or error.filename
        sys.exit(f"error: {name}: {error.strerror}." if name else f"error: {error}")
    except MemoryError:
        sys.exit("error: out of memory. Use fewer lags, checks or units.")


def _application(wanted: str) -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @application.callback()
    def _overview() -> None:
        """Map visual receptive fields while the recording runs. With no command, open the console."""

    modules = [found.name for found in pkgutil.iter_modules(__path__) if not found.name.startswith("_")]
    commands = {module.rstrip("_").replace("_", "-"): module for module in modules}
    # Start-up time counts, so only the command that will run is imported.
    for name in [wanted] if wanted in commands else commands:
        command = importlib.import_module(f"{__name__}.{commands[name]}").command
        # Left to itself, the list of commands cuts most of these short.
        application.command(name, short_help=command.__doc__.partition("\n\n")[0])(command)
    return application
