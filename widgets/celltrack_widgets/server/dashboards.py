"""Voilà, set up for the dashboards."""

import logging
import os
import secrets
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jupyter_client.kernelspec import KernelSpecManager
from tornado.ioloop import IOLoop
from tornado.web import RedirectHandler
from traitlets import default
from traitlets.config import Config
from voila.app import Voila

from celltrack_nb import InputError

_ROOM_FOR_SOCKETS = 30  # the whole path of a socket may have about 100 characters


class _OwnPython(KernelSpecManager):
    """Knows only the running Python, since a user's "python3" kernel may belong to another environment."""

    @default("kernel_dirs")
    def _none_installed(self) -> list[str]:
        return []


class _Dashboards(Voila):
    def init_handlers(self) -> list[Any]:
        home = "/", RedirectHandler, {"url": "/voila/render/track.ipynb", "permanent": False}
        return [home, *super().init_handlers()]


def _allow_goodbye(request: Any, notebook: Any, cwd: str) -> None:
    """Set the cookie without which a closing page may not end its kernel, which would then hold its movie."""
    _ = request.xsrf_token


def serve(pages: Path, root: Path, *, host: str, port: int | None, token: str | None, browser: bool) -> None:
    """Serve the notebooks in `pages` until the process is interrupted."""
    token = secrets.token_hex(24) if token is None else token
    known = os.environ.get(
        "JUPYTER_PATH"
    )  # where Voilà looks for our template, which asks nothing of the internet
    os.environ["JUPYTER_PATH"] = os.pathsep.join(
        filter(None, [known, str(Path(__file__).parent / "jupyter")])
    )
    config = Config()
    config.VoilaConfiguration.template = "celltrack"
    config.VoilaConfiguration.kernel_spec_manager_class = _OwnPython
    config.VoilaConfiguration.extension_allowlist = [
        "anywidget",
        "@jupyter-widgets/jupyterlab-manager",
        "@voila-dashboards/widgets-manager8",
    ]
    # A tab that crashed never says goodbye. Its kernel goes after an hour; the project stays on disk.
    config.MappingKernelManager.cull_idle_timeout = 3600
    config.VoilaConfiguration.prelaunch_hook = _allow_goodbye
    if sys.platform == "linux" and len(tempfile.gettempdir()) < _ROOM_FOR_SOCKETS:
        config.KernelManager.transport = "ipc"  # unlike ports, these are closed to the machine's other users
    server = _Dashboards(
        config=config,
        root_dir=str(pages),
        ip=host,
        port=port or 8866,
        port_retries=0 if port else 50,
        token=token,
        open_browser=False,
        log_level=logging.ERROR,
        config_file_paths=[],  # a voila.py among the user's data must not be run
    )
    server.initialize([])

    def announce() -> None:
        url = f"{server.connection_url}?token={quote(token)}" if token else server.connection_url
        print(f"celltrack is running on the folder {root}\nOpen {url}\nPress Ctrl+C to stop.", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    IOLoop.current().add_callback(announce)
    server.log.addFilter(lambda record: "no available port" not in str(record.msg))
    # Tornado misreads the unit of Jupyter's own ping timeout, and would alarm the user over nothing.
    logging.getLogger("tornado.general").addFilter(lambda record: "ping_timeout" not in str(record.msg))
    try:
        server.start()
    except (SystemExit, OSError, OverflowError):
        server.stop()
        raise InputError(
            f"Cannot listen on {host}, port {server.port}. Choose another with --port."
        ) from None
