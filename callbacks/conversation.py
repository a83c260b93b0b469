"""The server's side of the conversation with a page."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from dash.exceptions import PreventUpdate
from flask_caching import Cache

from callbacks.panels import VIEWS, Panel
from lfn_core.kernels import is_compiling
from lfn_core.study.jobs import Job, Jobs, Target
from lfn_core.study.link import PAGE_OPTIONS, PageState
from lfn_core.study.settings import cutoff_label
from lfn_core.study.stages import Study

# The first reply to a change is prompt, because it tells the page which plots are stale.
_FIRST_WAIT_SECONDS = 0.06
_WAIT_SECONDS = 0.25

_COMPILING = "Compiling, on the first start only"


@dataclass(frozen=True)
class Request:
    """`serial` rises with each change on the page. `have` lists the figures that it holds."""

    page: str
    serial: int
    link: str
    edits: dict[str, str | None]
    have: list[str]
    first: bool
    cancelled: bool

    @classmethod
    def read(cls, data: Any) -> "Request":
        kinds = (str, int, str, dict, list, bool, bool)
        values: list[Any] = (
            [data.get(field.name) for field in fields(cls)] if isinstance(data, dict) else []
        )
        if not values or not all(map(isinstance, values, kinds)):
            raise PreventUpdate
        return cls(*values)


@dataclass(frozen=True)
class _Wanted:
    """The figure that a graph should end with, and one to show until then."""

    final: Target
    preview: Target | None
    meaning: str


class Conversation:
    def __init__(self, jobs: Jobs, figures: Cache) -> None:
        self._jobs = jobs
        self._figures = figures

    def reply(self, data: Any) -> dict[str, Any]:
        request = Request.read(data)
        state, link_problems = PageState.from_link(request.link)
        state, problems = state.edited(request.edits)
        wanted = self._wanted(state)
        frames, waiting = self._frames_at_hand(wanted, request.have)

        job = self._jobs.ask(request.page, request.serial, [] if request.cancelled else waiting)
        if job is None:
            raise PreventUpdate
        open_keys = [target.key for target in waiting if target.key not in job.errors]
        if open_keys and not request.cancelled:
            if request.first:
                job.wait_for(all, open_keys, _FIRST_WAIT_SECONDS)
            elif not frames:
                job.wait_for(any, open_keys, _WAIT_SECONDS)

        panels = {}
        for name, want in wanted.items():
            if want.final.key not in request.have and not request.cancelled:
                frames |= _newest_frame(name, want, job, request.have)
            panels[name] = {
                "final": want.final.key,
                "preview": want.preview and want.preview.key,
                "error": job.errors.get(want.final.key),
                "meaning": want.meaning,
                "frame": frames.get(name),
            }
        return {
            "serial": request.serial,
            "link": state.link,
            "linkProblems": link_problems,
            "problems": problems,
            "panels": panels,
            **_wording(state),
            **_progress(job, wanted),
        }

    def _wanted(self, state: PageState) -> dict[str, _Wanted]:
        study, coarse = Study(state.settings, self._jobs.store), state.settings.preview()
        wanted = {}
        for name, describe in VIEWS[state.values["view"]].items():
            panel = describe(study, state)
            preview = coarse and describe(Study(coarse, study.store), state)
            has_preview = preview and preview.key != panel.key
            rough = self._target(preview) if preview and has_preview else None
            wanted[name] = _Wanted(self._target(panel), rough, panel.meaning)
        return wanted

    def _frames_at_hand(
        self, wanted: dict[str, _Wanted], have: list[str]
    ) -> tuple[dict[str, Any], list[Target]]:
        """The finished figures that the page lacks, and the work for the rest, quickest first."""
        frames, quick, slow = {}, [], []
        for name, want in wanted.items():
            if want.final.key in have:
                continue
            if frame := self._figures.get(want.final.key):
                frames[name] = frame
            elif want.preview and any(map(self._jobs.store.is_slow, want.final.stages)):
                quick += [want.preview] if want.preview.key not in have else []
                slow.append(want.final)
            else:
                quick.append(want.final)
        return frames, quick + slow

    def _target(self, panel: Panel) -> Target:
        return Target(panel.key, panel.stages, partial(self._draw, panel))

    def _draw(self, panel: Panel, *inputs: Any) -> dict[str, Any]:
        figure, note = panel.draw(*inputs)
        frame = {"key": panel.key, "figure": figure.to_dict(), "note": note}
        self._figures.set(panel.key, frame)
        return frame


def _newest_frame(name: str, want: _Wanted, job: Job, have: list[str]) -> dict[str, Any]:
    for target in filter(None, (want.final, want.preview)):
        if target.key in job.results and target.key not in have:
            return {name: job.results[target.key]}
    return {}


def _wording(state: PageState) -> dict[str, Any]:
    """Each setting as a link has it, and as its control shows it where that differs."""
    settings = state.settings
    coarse = settings.preview()
    return {
        "texts": {name: option.write(state.values[name]) for name, option in PAGE_OPTIONS.items()},
        "shown": {"cutoff": cutoff_label(settings.cutoff), "horizon": f"{settings.ftle_time:g}"},
        "remarks": {"horizon": settings.horizon_note},
        "previewLabel": coarse and f"Preview, {coarse.boxes}×{coarse.boxes}",
    }


def _progress(job: Job, wanted: dict[str, _Wanted]) -> dict[str, Any]:
    stage, fraction = job.progress
    if any(want.preview and want.preview.key == job.current for want in wanted.values()):
        stage = f"Preview: {stage[0].lower()}{stage[1:]}"
    return {"stage": _COMPILING if is_compiling() else stage, "fraction": fraction}
