"""What Voilà needs for the dashboards, by itself or inside a Jupyter server such as Binder's."""

from typing import Any


def configure(config: Any) -> None:
    config.VoilaConfiguration.template = "celltrack"
    # Others, such as MathJax, would ask the internet for scripts.
    config.VoilaConfiguration.extension_allowlist = [
        "anywidget",
        "@jupyter-widgets/jupyterlab-manager",
        "@voila-dashboards/widgets-manager8",
    ]
    config.VoilaConfiguration.prelaunch_hook = _set_xsrf_cookie


def _set_xsrf_cookie(request: Any, notebook: Any, cwd: str) -> None:
    """Without it a closing page may not end its kernel, which would then go on holding its movie."""
    _ = request.xsrf_token
