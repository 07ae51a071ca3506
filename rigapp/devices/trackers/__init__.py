"""Eye trackers' wire formats. A parser takes bytes and returns samples; the port is someone else's job."""

from rigapp.config.profile.gaze import GazeSettings
from rigapp.devices.trackers.asl import AslParser
from rigapp.devices.trackers.iscan import IscanParser
from rigapp.devices.trackers.parser import Parser
from rigapp.devices.trackers.smi import SmiParser
from rigapp.devices.trackers.text import TextParser

PARSERS: dict[str, type[Parser]] = {
    "iscan": IscanParser,
    "asl": AslParser,
    "smi": SmiParser,
    "text": TextParser,
}


def parser_for(settings: GazeSettings) -> Parser:
    return PARSERS[settings.tracker](settings)
