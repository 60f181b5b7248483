"""Voilà's configuration inside Binder's Jupyter server; postBuild puts it in place."""

from celltrack_widgets.server.config import configure

configure(get_config())  # noqa: F821
