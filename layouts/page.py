"""The page: a header with the status, the settings at the side, and the plots."""

from typing import Any

from dash import dcc, html

from layouts import controls
from layouts.panels import panels
from lfn_core.study.link import PAGE_FLOW

INDEX = """<!DOCTYPE html>
<html lang="en">
  <head>
    {%metas%}
    <title>{%title%}</title>
    <link rel="icon" type="image/svg+xml" href="assets/icon.svg">
    {%css%}
  </head>
  <body>
    <noscript>Flow Network Explorer needs JavaScript.</noscript>
    {%app_entry%}
    <footer>{%config%}{%scripts%}{%renderer%}</footer>
  </body>
</html>"""


def page() -> html.Div:
    view: dict[str, Any] = {"data-view": "maps"}
    return html.Div(
        [
            _header(),
            _link_notice(),
            _settings(),
            html.Main(panels(), id="panels", **view),
            html.Div(id="readout"),
            dcc.Store("request"),
            dcc.Store("reply"),
        ],
        id="page",
    )


def _header() -> html.Header:
    views = controls.choice("view", {"maps": "Maps", "statistics": "Statistics"}, "tabs")
    state: dict[str, Any] = {"data-state": "working"}
    status = html.Div(
        [
            html.Span(id="status-text", role="status"),
            html.Div(html.Div(id="status-bar"), className="meter"),
            html.Button("Cancel", id="cancel"),
            html.Button("Resume", id="resume"),
        ],
        id="status",
        **state,
    )
    return html.Header([html.H1("Flow Network Explorer"), html.Nav(views), status], id="top")


def _link_notice() -> html.Div:
    return html.Div(
        [html.P(id="link-problems", role="alert"), html.Button("Dismiss", id="dismiss")],
        id="link-notice",
    )


def _settings() -> html.Aside:
    main, *others = PAGE_FLOW.declared_parameters()
    folded = [
        controls.typed("t0"),
        controls.typed("particles"),
        controls.typed("alpha", controls.switch("alpha", "uniform", "Same count in every box")),
        controls.typed("seed"),
        *map(controls.typed, others),
    ]
    credit = "After Lindner and Donner, arXiv:1603.09704."
    return html.Aside(
        [
            html.Div([html.H2(PAGE_FLOW.title), html.P(PAGE_FLOW.formula, className="formula")]),
            controls.slider(main, 0, 0.2, 0.4, 0.6, 0.8, 1),
            controls.slider("tau", 0.5, 2, 4, 6, 8),
            controls.slider("boxes", 20, 100, 200, 300, 400),
            controls.slider("cutoff", 1, 5, 10, 15, 20, 25),
            html.Details([html.Summary("More settings"), *folded], id="more"),
            html.P(credit, className="meaning credit"),
        ],
        id="settings",
    )
