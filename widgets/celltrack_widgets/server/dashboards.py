"""Voilà, set up for the dashboards."""

import logging
import os
import secrets
import sys
import tempfile
import threading
import webbrowser
from contextlib import ExitStack, suppress
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_core.paths import jupyter_runtime_dir, secure_write
from tornado.ioloop import IOLoop
from tornado.web import RedirectHandler
from traitlets import default
from traitlets.config import Config
from voila.app import Voila

from celltrack_nb import InputError

from .config import configure

_ROOM_FOR_SOCKETS = 30  # the whole path of a socket may have about 100 characters


class _OwnPython(KernelSpecManager):
    """Knows only the running Python, since a user's "python3" kernel may belong to another environment."""

    @default("kernel_dirs")
    def _none_installed(self) -> list[str]:
        return []


class _Dashboards(Voila):
    first_page = "track"

    def init_handlers(self) -> list[Any]:
        home = "/", RedirectHandler, {"url": f"/voila/render/{self.first_page}.ipynb", "permanent": False}
        return [home, *super().init_handlers()]


def _open_browser(url: str, cleanup: ExitStack) -> None:
    """By way of a page that only this user can read, since every user can read a command line."""
    page = Path(jupyter_runtime_dir(), f"celltrack-{os.getpid()}-open.html").absolute()
    with suppress(OSError):  # the address has been printed too
        page.parent.mkdir(0o700, parents=True, exist_ok=True)
        with secure_write(str(page)) as file:
            cleanup.callback(page.unlink, missing_ok=True)
            file.write(
                f'<meta http-equiv="refresh" content="0;url={escape(url)}"><a href="{escape(url)}">Open</a>'
            )
        webbrowser.open(page.as_uri())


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
    configure(config)
    config.VoilaConfiguration.kernel_spec_manager_class = _OwnPython
    # A tab that crashed never says goodbye. Its kernel goes after an hour; the project stays on disk.
    config.MappingKernelManager.cull_idle_timeout = 3600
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
    if (root / os.environ.get("CELLTRACK_OPEN", "") / "experiment.toml").is_file():
        server.first_page = "experiment"
    server.initialize([])

    cleanup = ExitStack()

    def announce() -> None:
        url = f"{server.connection_url}?token={quote(token)}" if token else server.connection_url
        print(f"celltrack is running on the folder {root}\nOpen {url}\nPress Ctrl+C to stop.", flush=True)
        if browser:
            threading.Thread(target=_open_browser, args=[url, cleanup], daemon=True).start()

    IOLoop.current().add_callback(announce)
    server.log.addFilter(lambda record: "no available port" not in str(record.msg))
    # Tornado misreads the unit of Jupyter's own ping timeout, and would alarm the user over nothing.
    logging.getLogger("tornado.general").addFilter(lambda record: "ping_timeout" not in str(record.msg))
    try:
        with cleanup:
            server.start()
    except (SystemExit, OSError, OverflowError):
        server.stop()
        raise InputError(
            f"Cannot listen on {host}, port {server.port}. Choose another with --port."
        ) from None
