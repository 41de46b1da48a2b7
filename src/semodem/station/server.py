"""Serves the page with Waitress, on a thread beside the receiver."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flask import Flask
from waitress import wasyncore
from waitress.server import create_server

from semodem.support.errors import SemodemError


def listening_socket(host: str, port: int) -> socket.socket:
    """Take a port, before the model is loaded. Port 0 is any free one."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        raise SemodemError(
            f"Cannot serve the page on {host}, port {port} ({error}). Try another --port or --host."
        ) from error


@contextmanager
def serving(app: Flask, listening: socket.socket) -> Iterator[None]:
    """Answer requests for the length of the block."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # A request that waits its turn is no fault.
    channels: dict[int, Any] = {}
    limit = app.config["MAX_CONTENT_LENGTH"]
    server: Any = create_server(
        app, channels, sockets=[listening], threads=8, max_request_body_size=limit + 1
    )
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.task_dispatcher.shutdown(timeout=1)
        server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
        thread.join(5)
