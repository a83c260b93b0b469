"""The server's side of the conversation with a page."""

from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from dash.exceptions import PreventUpdate

from callbacks.routes import visitor
from callbacks.routes.page_state import page_state
from callbacks.routes.previews import Previews
from callbacks.routes.targets import Figures, cards_of, described
from callbacks.server import background
from callbacks.server.encoded import Encoded, placeholder
from callbacks.server.job import Job, Target
from callbacks.server.jobs import Jobs
from callbacks.server.uploads import Uploads
from callbacks.state.exports import EXPORTS
from callbacks.state.scene import Scene
from callbacks.views.panel import Drawing, Panel
from layouts.flow_controls import flow_controls
from lfn_core._numerics.kernels import is_compiling

# The first reply to a change is prompt, because it tells the page which plots are stale.
_FIRST_WAIT_SECONDS = 0.06
_WAIT_SECONDS = 0.25
# News ends a wait, so a longer one only slows the progress bar. It spares a busy server.
_JOBS_AT_FULL_PACE, _LONGEST_WAIT_SECONDS = 3, 2.0
_MOST_DESCRIBED = 100
_SMALL_GRID = 2600

_COMPILING = "Compiling, on the first start only"


@dataclass(frozen=True)
class Request:
    """`serial` rises with each change on the page. `have` lists the figures that it holds.

    `export` names a file that the page means to download once its work is done, if any.
    `controls` says which flow's controls the page has.
    """

    page: str
    serial: int
    link: str
    edits: dict[str, str | None]
    have: list[str]
    first: bool
    cancelled: bool
    export: str
    controls: str

    @classmethod
    def read(cls, data: Any) -> "Request | None":
        kinds = (str, int, str, dict, list, bool, bool, str, str)
        values: list[Any] = (
            [data.get(field.name) for field in fields(cls)] if isinstance(data, dict) else []
        )
        if not values or not all(map(isinstance, values, kinds)):
            return None
        if len(data["page"]) > 64 or abs(data["serial"]) > 2**53:
            return None
        return cls(*values)


@dataclass(frozen=True)
class Conversation:
    _jobs: Jobs
    _figures: Figures
    _uploads: Uploads
    _described: dict[tuple[object, ...], tuple[Scene, dict[str, Panel]]] = field(
        default_factory=dict
    )

    def reply(self, data: Any) -> dict[str, Any]:
        if not (request := Request.read(data)):
            raise PreventUpdate
        # Describing the cards takes longer than all else that a repeated question does.
        asked = (visitor.name(), request.page, request.serial, request.export)
        if not request.first and (known := self._described.get(asked)):
            scene, panels = known
        else:
            try:
                scene, panels, trouble = self._describe(request)
            except background.Unfinished:
                return {"serial": request.serial, "later": "Reading the data"}
            if not scene.state.source.code and not scene.opened:  # data must be free to go
                self._described[asked] = scene, panels
            for old in [*self._described][:-_MOST_DESCRIBED]:
                self._described.pop(old, None)
        kept, finals = self._kept_and_wanted(scene, panels, request.have)

        targets = [] if request.cancelled else [*finals.values()]
        previews = Previews(self._jobs, scene, {n: t for n, t in finals.items() if n != "download"})
        job = self._jobs.ask(request.page, request.serial, targets, visitor.name(), previews)
        if job is None:
            raise PreventUpdate
        if targets:
            self._wait(job, request, panels, has_news=bool(kept))

        stage, fraction = job.progress
        answer: dict[str, Any] = {
            "serial": request.serial,
            "panels": {
                name: _about(panel, job, kept.get(name), request) for name, panel in panels.items()
            },
            "stage": _COMPILING if is_compiling() else stage,
            "fraction": fraction,
            "previewing": job.is_previewing,
            "forecast": job.forecast() or None,
        }
        if request.first:
            answer["state"] = page_state(scene) | trouble
            if request.controls != scene.state.source.identity:
                answer["controls"] = flow_controls(scene.state)
        return answer

    def _describe(self, request: Request) -> tuple[Scene, dict[str, Panel], dict[str, Any]]:
        """With what is wrong with the link and the edits."""
        state, link_problems = visitor.state_of(request.link, self._uploads)
        state, problems = state.edited(request.edits)
        scene, missing = visitor.scene_of(state, self._jobs.store, self._uploads)
        panels = {name: described(describe, scene) for name, describe in cards_of(scene).items()}
        if request.export in EXPORTS:
            panels["download"] = described(partial(_download, request.export), scene)
        trouble = {"linkProblems": link_problems + missing, "problems": problems}
        return scene, panels, {**trouble, "question": visitor.question_in(request.link, state)}

    def _kept_and_wanted(
        self, scene: Scene, panels: dict[str, Panel], have: list[str]
    ) -> tuple[dict[str, Encoded], dict[str, Target]]:
        """The finished figures that the page lacks, and the work for the rest."""
        kept, wanted = {}, {}
        grids = scene.settings.grid, scene.state.pinned.grid
        is_quick = max(grid.size for grid in grids) <= _SMALL_GRID
        for name, panel in panels.items():
            if panel.key in have:
                continue
            # A download needs its stages, which a kept figure can outlast.
            if name != "download" and (frame := self._figures.kept.get(panel.key)):
                kept[name] = frame
                self._figures.kept.set(panel.key, frame)  # the least recently set make room
                self._jobs.store.use(panel.stages)
            else:
                wanted[name] = self._figures.final(panel, urgent=is_quick)
        return kept, wanted

    def _wait(self, job: Job, request: Request, panels: dict[str, Panel], has_news: bool) -> None:
        seen = job.news
        if request.first:
            job.wait_for(all, [*job.targets], _FIRST_WAIT_SECONDS)
        elif not (has_news or any(_new_frame(p.key, job, request.have) for p in panels.values())):
            crowding = max(1, len(self._jobs.working) / _JOBS_AT_FULL_PACE)
            if job.open or job.is_previewing:
                job.wait_for_news(seen, min(crowding * _WAIT_SECONDS, _LONGEST_WAIT_SECONDS))


def _download(kind: str, scene: Scene) -> Panel:
    """Draws nothing, and is final once the file can be written without a wait."""
    stages = EXPORTS[kind](scene).stages
    return Panel(("download", kind), "", stages, lambda *_: Drawing())


def _new_frame(key: str, job: Job, have: list[str]) -> Encoded | None:
    preview = job.previews.get(key)
    frame = job.results.get(key) or (preview.result if preview else None)
    return frame if frame and key not in have and frame.key not in have else None


def _about(panel: Panel, job: Job, kept: Encoded | None, request: Request) -> dict[str, Any]:
    preview = job.previews.get(panel.key)
    words = {
        name: getattr(panel, name) for name in ("meaning", "remark", "click", "title", "caption")
    }
    return words | {
        "final": panel.key,
        "preview": preview and preview.result.key,
        "round": preview.round if preview else 0,
        "error": job.errors.get(panel.key),
        "frame": placeholder(kept or _new_frame(panel.key, job, request.have)),
    }
