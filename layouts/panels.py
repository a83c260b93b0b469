"""The cards that hold the plots."""

from typing import Any

from dash import dcc, html

from layouts import controls

_BLANK = {
    "data": [],
    "layout": {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
    },
}
_CONFIG: Any = {
    "displaylogo": False,
    "showTips": False,
    "doubleClick": "autosize",
    "modeBarButtons": [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
}


def panels() -> list[Any]:
    """The cards of every view. The style sheet shows those of the current one."""
    roc_scale = controls.switch("roc_scale", "log", "log")
    return [
        _card("map-left", "maps", controls.field_picker("left"), is_map=True),
        _card("map-right", "maps", controls.field_picker("right"), is_map=True),
        _card("strobe", "maps", html.H2("Stroboscopic map"), is_map=True),
        _card("roc", "maps", html.Div([html.H2("ROC curves"), roc_scale], className="picker")),
        _card("auc-table", "statistics", html.H2("AUC over T and L")),
        _card("su-table", "statistics", html.H2("Symmetric uncertainty over T and L")),
        _card("joint", "statistics", html.H2("Joint histogram"), _joint_pickers()),
        _card("auc-curves", "statistics", html.H2("AUC against threshold")),
        _comparison(),
    ]


def _card(name: str, view: str, heading: Any, *tools: Any, is_map: bool = False) -> html.Section:
    config = _CONFIG | {"toImageButtonOptions": {"filename": name, "scale": 3}}
    graph = dcc.Graph(id=name, figure=_BLANK, config=config, responsive=True, className="graph")
    crosshair = [html.Div(className="crosshair")] if is_map else []
    attributes: dict[str, Any] = {"data-view": view, "data-quality": "empty"}
    return html.Section(
        [
            html.Header([heading, html.Span(className="badge")]),
            html.P(className="meaning"),
            *tools,
            html.Div([graph, *crosshair], className="plot map" if is_map else "plot"),
            html.P(className="note"),
        ],
        id=f"{name}-card",
        className="card",
        **attributes,
    )


def _joint_pickers() -> html.Div:
    pickers = [controls.field_picker(side, "joint-") for side in ("left", "right")]
    return html.Div(pickers, className="pickers")


def _comparison() -> html.Section:
    follow = controls.choice("horizon", {"tau": "T = τ", "cutoff": "T = L·τ"})
    return html.Section(
        [controls.typed("horizon", follow), controls.slider("threshold", 0, 0.5, 1)],
        id="comparison",
    )
