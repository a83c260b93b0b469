"""The dashboard. `python app.py` serves it, and `server` is the WSGI application for hosts."""

import sys
from pathlib import Path

from dash import Dash
from flask import Flask

from callbacks.routes import register_callbacks
from callbacks.server.assets import Assets
from callbacks.server.lasting import keeping_lasting
from callbacks.server.prefix import path_prefix, under_prefix
from callbacks.state import offering as offering
from layouts.page import INDEX, page
from lfn_core.cli import main


def create_app() -> Dash:
    """A dashboard with the `LFN_*` settings of the environment."""
    prefix = path_prefix()
    assets = Assets(Path(__file__).resolve().parent / "assets")
    server = Flask(__name__)
    # Packed numbers hardly shrink at higher levels, which take several times as long.
    server.config.update(COMPRESS_LEVEL=1, COMPRESS_BR_LEVEL=1)
    dashboard = Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        assets_folder=str(assets.folder),
        assets_url_path=assets.path,
        assets_path_ignore=["^js$", "^vendor$"],  # main.mjs loads these
        title="Flow Network Explorer",
        description="How a two-dimensional flow stirs what it carries.",
        update_title=None,
        index_string=assets.fill(INDEX),
        compress=True,
        routes_pathname_prefix="/",
        requests_pathname_prefix=prefix,
    )
    dashboard.renderer = ""  # main.mjs starts it
    assets.add_to(dashboard.server)
    dashboard.layout = page()
    register_callbacks(dashboard)
    dashboard.server.wsgi_app = under_prefix(prefix, keeping_lasting(dashboard.server.wsgi_app))
    return dashboard


if __name__ == "__main__":
    sys.exit(main(["serve", *sys.argv[1:]]))

app = create_app()
server = app.server
