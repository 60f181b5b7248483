"""What Voilà needs for the dashboards, by itself or inside a Jupyter server such as Binder's."""

from typing import Any


def configure(config: Any) -> None:
    config.VoilaConfiguration.template = "celltrack"
    config.VoilaConfiguration.extension_allowlist = [
        "anywidget",
        "@jupyter-widgets/jupyterlab-manager",
        "@voila-dashboards/widgets-manager8",
    ]
    config.VoilaConfiguration.prelaunch_hook = _set_xsrf_cookie
    config.VoilaConfiguration.page_config_hook = _without_mathjax


def _set_xsrf_cookie(request: Any, notebook: Any, cwd: str) -> None:
    """Without it a closing page may not end its kernel, which would then go on holding its movie."""
    _ = request.xsrf_token


def _without_mathjax(page_config: dict[str, Any], **_: Any) -> dict[str, Any]:
    """The dashboards hold no formulas, and MathJax would come from the internet."""
    return page_config | {"fullMathjaxUrl": None, "mathjaxConfig": None}
