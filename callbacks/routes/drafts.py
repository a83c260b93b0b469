"""Pictures while a slider is dragged. They bypass Dash, whose dispatch takes as long as they do."""

import base64
from dataclasses import dataclass
from functools import partial
from typing import Any

import flask
import numpy as np

from callbacks.routes import visitor
from callbacks.routes.conversation import Request
from callbacks.routes.previews import about_sample
from callbacks.routes.targets import Frame, cards_of, described, framed
from callbacks.server import background
from callbacks.server.job import Target
from callbacks.server.jobs import Jobs
from callbacks.server.uploads import Uploads
from callbacks.state.scene import Scene
from callbacks.views import DRAFTED
from callbacks.views.panel import Panel
from lfn_core.errors import InputError
from lfn_core.plots.scales import despeckled
from lfn_core.plots.style import colour_stops
from lfn_core.settings.settings import OPTIONS
from lfn_core.study import rounds
from lfn_core.study.probes import orbit_period

_WAIT_SECONDS = 3.0
_FEW_PARTICLES = 4


@dataclass(frozen=True)
class Drafts:
    jobs: Jobs
    uploads: Uploads

    def add_to(self, routes: flask.Blueprint) -> None:
        routes.post("/draft")(self.draft)

    def draft(self) -> dict[str, Any]:
        """The frames that could be drawn in time. The request is one of the conversation's.

        A page that lags asks for a `brief` one, which has no stroboscopic map.
        """
        sent: Any = flask.request.get_json(force=True, silent=True)
        if not (request := Request.read(sent)):
            raise InputError("Expected a page's request.")
        try:
            state, problems = visitor.state_of(request.link, self.uploads)[0].edited(request.edits)
        except background.Unfinished:
            return {"frames": {}}
        if problems:
            return {"frames": {}}
        scene = visitor.scene_of(state, self.jobs.store, self.uploads)[0]
        same = _unmoved(scene, {*request.edits})
        scene = scene.sampled(rounds.draft(scene.study, any_tau="tau" in request.edits))
        cards = {n: each for n, each in cards_of(scene).items() if n in DRAFTED and n not in same}
        are_orbits_slow = not orbit_period(scene.settings.flow) or state.values["zoom"]
        if are_orbits_slow or sent.get("brief"):
            cards.pop("strobe", None)
        targets = {}
        for name, panel in ((name, described(each, scene)) for name, each in cards.items()):
            if panel.stages and not any(stage.is_heavy for stage in panel.stages):
                draw = partial(_frame, panel, about_sample(scene, panel))
                targets[name] = Target(f"draft {panel.key}", panel.stages, draw, urgent=True)

        page = request.page, request.serial, [*targets.values()], visitor.name()
        if not (job := self.jobs.ask(*page, charged=False)):
            return {"frames": {}}
        job.wait_for(all, [*job.targets], _WAIT_SECONDS)
        frames = {name: job.results.get(target.key) for name, target in targets.items()}
        return {"frames": {n: f for n, f in frames.items() if f and not f["reason"]}, "same": same}


def _unmoved(scene: Scene, dragged: set[str]) -> list[str]:
    """The cards that do not follow the slider, and would only blink."""
    if dragged == {"cutoff"}:
        states = (scene.state.edited({"cutoff": text})[0] for text in "12")
        one, two = (Scene(state, scene.study_of(state.settings)) for state in states)
        cards = {name: each for name, each in cards_of(scene).items() if name in DRAFTED}
        return [n for n, c in cards.items() if described(c, one).key == described(c, two).key]
    keeps_orbits = orbit_period(scene.settings.flow) and dragged <= OPTIONS.keys() - {"t0"}
    return ["strobe"] if keeps_orbits else []


def _frame(panel: Panel, sample: dict[str, Any], *inputs: Any) -> Frame:
    frame = framed(f"draft {panel.key}", panel.draw, *inputs)
    for trace in frame["figure"]["data"] if frame["figure"] else ():
        if trace["type"] == "heatmap":
            _steady(trace, sample["particles"])
    return frame | {"sample": sample}


def _steady(heatmap: dict[str, Any], particles: int | None) -> None:
    """Leave nothing in its colour bar that changes with a slider.

    So few particles put a field on a scale of its own, whose numbers would only jump about.
    """
    bar, colours = heatmap["colorbar"], heatmap["colorscale"]
    bar["title"]["text"] = heatmap["name"].partition(",")[0]
    heatmap["colorscale"] = colour_stops(colours) if isinstance(colours, str) else colours
    if particles:
        z = np.frombuffer(base64.b64decode(heatmap["z"]["bdata"]), heatmap["z"]["dtype"])
        shares = (z - heatmap["zmin"]) / (heatmap["zmax"] - heatmap["zmin"])
        if particles <= _FEW_PARTICLES:
            shares = despeckled(shares.reshape([*map(int, heatmap["z"]["shape"].split(","))]))
        heatmap["customdata"] = heatmap.get("customdata") or heatmap["z"]
        heatmap["z"] = heatmap["z"] | {"bdata": base64.b64encode(shares.astype(z.dtype)).decode()}
        heatmap.update(zmin=0, zmax=1)
        bar.update(tickvals=[0, 1], ticktext=["low", "high"])
