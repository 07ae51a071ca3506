"""`rigapp resume`"""

from typing import Annotated

import typer

from rigapp.cli._options import Headless, NoViewer, Out, Seconds, SessionFolder


def command(
    session: SessionFolder,
    profile: Annotated[
        str | None, typer.Option(metavar="FILE", help="A hardware profile. By default, the session's own.")
    ] = None,
    seconds: Seconds = None,
    out: Out = None,
    no_viewer: NoViewer = False,
    headless: Headless = False,
) -> None:
    """Run the rest of an interrupted protocol, as a new session, from the block where it stopped."""
    from rigapp import open_session
    from rigapp.config.loading import load_profile
    from rigapp.config.shipped import find
    from rigapp.rig.plan import resumption
    from rigapp.rig.sitting import run_protocol
    from rigapp.session.folder import default_folder

    interrupted = open_session(session)
    plan = resumption(interrupted, out or default_folder(interrupted.header.subject, "resumed"), seconds)
    rig = interrupted.header.profile
    plan.sources["profile.toml"] = (
        find("profile", profile) if profile else session / "inputs" / "profile.toml"
    )
    if profile:
        rig = load_profile(plan.sources["profile.toml"])
    print(f"Resuming at block {plan.first_block + 1} of {len(plan.protocol.blocks)}.")
    run_protocol(plan, rig, headless, not no_viewer)
