"""Frames that are written as JSON once, and spliced into every reply that carries them.

Writing the same megabytes for each of a class held Python's lock for a third of a server's time.
"""

import json
import re
import uuid
from typing import Any, NamedTuple

import flask
from plotly.utils import PlotlyJSONEncoder

_NAME = re.compile(rb'"[0-9a-f]{32}"')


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
    flask.g.setdefault("frames", {})[f'"{name}"'.encode()] = frame.text
    return name


def splice(response: flask.Response) -> flask.Response:
    if frames := flask.g.pop("frames", None):
        response.set_data(_NAME.sub(lambda name: frames.get(name[0], name[0]), response.get_data()))
    return response
