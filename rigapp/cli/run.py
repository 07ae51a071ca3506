"""`rigapp run`"""

from typing import Annotated

import typer

from rigapp.cli._options import Headless, NoViewer, Out, Seconds


def command(
    protocol: Annotated[str, typer.Argument(help="A protocol file, or the name of a shipped one.")],
    profile: Annotated[
        str, typer.Option(metavar="FILE", help="A hardware profile, or the name of a shipped one.")
    ],
    seconds: Seconds = None,
    out: Out = None,
    subject: Annotated[str, typer.Option(metavar="NAME", help="Kept in the session.")] = "",
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a protocol's value for this run."),
    ] = None,
    no_viewer: NoViewer = False,
    headless: Headless = False,
) -> None:
    """Show a protocol, record, and map live."""
    from rigapp.config.loading import load_profile, load_protocol
    from rigapp.config.shipped import find
    from rigapp.rig.plan import Plan
    from rigapp.rig.sitting import run_protocol
    from rigapp.session.folder import default_folder

    sources = {"protocol.toml": find("protocol", protocol), "profile.toml": find("profile", profile)}
    changes = tuple(overrides or ())
    loaded = load_protocol(sources["protocol.toml"], changes)
    folder = out or default_folder(subject, sources["protocol.toml"].stem)
    plan = Plan(loaded, folder, sources, subject, seconds, changes)
    run_protocol(plan, load_profile(sources["profile.toml"]), headless, not no_viewer)
