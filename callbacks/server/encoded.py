"""Frames that are written as JSON once, and spliced into every reply that carries them.

Writing the same megabytes for each of a class held Python's lock for a third of a server's time.
"""

import json
import uuid
from typing import Any, NamedTuple

import flask
from plotly.utils import PlotlyJSONEncoder


class Encoded(NamedTuple):
    key: str
    text: bytes


def encoded(frame: dict[str, Any]) -> Encoded:
    text = json.dumps(frame, cls=PlotlyJSONEncoder, separators=(",", ":"))
    return Encoded(frame["key"], text.encode())


def placeholder(frame: Encoded | None) -> str | None:
    """What stands for it in this request's reply, until `splice`."""
    if not frame:
        return None
    name = uuid.uuid4().hex
    flask.g.setdefault("frames", []).append((json.dumps(name).encode(), frame.text))
    return name


def splice(response: flask.Response) -> flask.Response:
    """The placeholders must stand in the order in which they were made."""
    if (frames := flask.g.pop("frames", None)) and response.status_code == 200:
        parts, rest = [], response.get_data()
        for name, text in frames:
            before, _, rest = rest.partition(name)
            parts += [before, text]
        response.set_data(b"".join([*parts, rest]))
    return response
