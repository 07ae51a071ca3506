"""An emulator of the part of Open Ephys's HTTP API that starts, stops and marks a recording."""

import json
import os
import threading
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import urlsplit

from rigapp.errors import RigError

_MAX_BODY_BYTES = 65536


class ControlServer(ThreadingTCPServer):
    """Serves from its own thread as soon as it is made. A port of `*` is any free one."""

    daemon_threads = True
    # On Windows that option would let two servers have one port.
    allow_reuse_address = os.name != "nt"

    def __init__(self, url: str, has_record_node: bool = True) -> None:
        where = urlsplit(url.replace(":*", ":0"))
        try:
            super().__init__((where.hostname or "", where.port or 0), _Handler)
        except OSError as error:
            raise RigError(
                f"The model rig cannot serve {url}: {error.strerror}. Close the program that has that port, "
                "or set spikes.control_url in the profile to a free port on this computer."
            ) from None
        self.url = f"http://{where.hostname}:{self.server_address[1]}"
        self.mode = "ACQUIRE"
        self.has_record_node = has_record_node
        #: The messages that came while it was recording.
        self.recorded: list[str] = []
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A client that hangs up half way is no news."""


class _Handler(BaseHTTPRequestHandler):
    server: ControlServer
    timeout = 5

    def do_GET(self) -> None:
        self._reply(200 if self.path == "/api/status" else 404)

    def do_PUT(self) -> None:
        key = {"/api/status": "mode", "/api/message": "text"}.get(self.path)
        try:
            size = int(self.headers.get("Content-Length", ""))
            value = json.loads(self.rfile.read(size) if 0 < size <= _MAX_BODY_BYTES else b"")[key]
        except (ValueError, KeyError, TypeError, RecursionError):
            self._reply(400 if key else 404)
            return
        if key == "text" and self.server.mode == "RECORD":
            self.server.recorded.append(str(value))
        # Open Ephys ignores a mode that it does not know or cannot enter, without an error.
        if key == "mode" and (
            value in ("IDLE", "ACQUIRE") or (value == "RECORD" and self.server.has_record_node)
        ):
            self.server.mode = value
        self._reply(200)

    def log_message(self, format: str, *args: Any) -> None:
        """Keep the terminal for the rig."""

    def _reply(self, status: int) -> None:
        body = json.dumps({"mode": self.server.mode}).encode() if status == 200 else b""
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
