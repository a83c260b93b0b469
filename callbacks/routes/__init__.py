"""What the browser may ask.

The page and the server hold one conversation. The page sends its link, any edits and the figures
that it has. The server replies with what is new, and the page asks again until all is final.
"""

from typing import Any

import flask
from dash import ALL, ClientsideFunction, Dash, Input, Output
from flask_caching import Cache

from callbacks.routes.conversation import Conversation
from callbacks.routes.dialogs import FlowDialogs
from callbacks.routes.drafts import Drafts
from callbacks.routes.hosting import Hosting
from callbacks.routes.polygons import Polygons
from callbacks.routes.targets import Figures
from callbacks.routes.transfers import Transfers, refusal
from callbacks.server.assets import unless_outdated
from callbacks.server.encoded import splice
from callbacks.server.headers import securing
from callbacks.server.jobs import Jobs
from callbacks.server.uploads import Uploads
from lfn_core.errors import InputError
from lfn_core.execution.limits import Limits
from lfn_core.execution.peers import Peers
from lfn_core.execution.store import Store

_FIGURES_KEPT = 150
_MEMORY_A_FIGURE = 12 * 10**6  # so that a small host keeps fewer


def register_callbacks(app: Dash) -> None:
    limits = Limits.from_environment()
    kept = {
        "CACHE_TYPE": "SimpleCache",
        "CACHE_THRESHOLD": int(min(_FIGURES_KEPT, limits.memory / _MEMORY_A_FIGURE)),
        "CACHE_DEFAULT_TIMEOUT": 7 * 86400,
    }
    store, figures = Store(peers=Peers.of_this_server()), Cache(app.server, config=kept)

    def forget(identity: str) -> None:
        store.forget(identity)
        drawn: Any = app.server.extensions["cache"][figures]
        drawn.delete_many(*(key for key in [*drawn._cache] if identity in key))

    uploads = Uploads(forget=forget)
    jobs = Jobs(store, limits)
    conversation = Conversation(jobs, Figures(figures), uploads)
    app.callback(Output("reply", "data"), Input("request", "data"), prevent_initial_call=True)(
        unless_outdated(app.config.assets_url_path, conversation.reply)
    )
    routes = flask.Blueprint("lfn", __name__, url_prefix=f"{app.config.routes_pathname_prefix}_lfn")
    routes.register_error_handler(InputError, refusal)
    Hosting(jobs, uploads).add_to(app.server, routes)
    Transfers(store, uploads, limits).add_to(routes)
    Drafts(jobs, uploads).add_to(routes)
    FlowDialogs(uploads).add_to(routes)
    Polygons(uploads).add_to(routes)
    app.server.register_blueprint(routes)
    app.server.after_request(securing(app.csp_hashes()))
    app.server.after_request(splice)
    widgets = {"setting": ALL, "kind": ALL, "place": ALL}
    app.clientside_callback(ClientsideFunction("lfn", "edit"), Input(widgets, "value"))
