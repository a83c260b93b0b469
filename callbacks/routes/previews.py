"""The previews of a page's slow cards, round by round, and how long their results will take."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

from callbacks.routes.targets import cards_of, described, framed
from callbacks.server.encoded import Encoded, encoded
from callbacks.server.job import Job, Target
from callbacks.server.jobs import Jobs
from callbacks.state.scene import Scene
from callbacks.views import WIDE
from callbacks.views.panel import Panel
from lfn_core.execution.stage import Resolve, Stage
from lfn_core.study import rounds
from lfn_core.study.networks import ADVECTING
from lfn_core.study.sample import Sample

_CROWD = 2  # other visitors at work, from whom a first picture is only a draft
_SECONDS_A_CARD = 0.08  # most of them the browser's
_SECONDS_IF_REFUSED = 8


@dataclass
class Previews:
    """`finals` are by card."""

    jobs: Jobs
    scene: Scene
    finals: Mapping[str, Target]
    _shown: set[str] = field(default_factory=set)

    def __call__(self, job: Job, resolve: Resolve) -> Iterator[Target]:
        study, store = self.scene.study, self.jobs.store
        waiting = {name: t for name, t in self.finals.items() if t in job.open}
        is_crowded = len(self.jobs.queue.owners() - {job.visitor}) >= _CROWD

        def is_slow(stage: Stage) -> bool:
            """In a crowd even a measure on a finished network waits its turn."""
            return store.is_slow(stage) or (
                is_crowded and bool(stage.needs) and not store.has(stage)
            )

        slow = {name: t for name, t in waiting.items() if any(map(is_slow, t.stages))}
        if not slow or self.scene.opened or not study.settings.flow.has_velocity:
            return
        heavy = [n for n, t in slow.items() if not t.so_far and any(s.is_heavy for s in t.stages)]
        light = [name for name in slow if name not in heavy]

        sample, coarse = rounds.first_round(study), rounds.coarse(study)
        if self.scene.state.values["view"] in WIDE:
            sample = coarse or sample
        elif is_crowded and not (sample and store.has(study.sampled(sample).step(0))):
            sample = rounds.draft(study)
        first = self._round(1, sample, [name for name in light if not slow[name].so_far])
        yield from first
        yield from (target for name, target in waiting.items() if name not in slow)
        yield from self._round(1, coarse, heavy)
        if not sample:
            return

        self.jobs.refuse_what_is_too_dear(job)
        plan, targets = rounds.Rounds(study, resolve), first
        job.forecast = partial(_forecast, job, plan, self.scene)
        for number in count(2):
            sample = plan.after(sample, self._measure_seconds(targets))
            if not sample or (job.errors and job.clock.worked > _SECONDS_IF_REFUSED):
                return
            if not (targets := self._round(number, sample, light)):
                return
            yield from targets

    def _round(self, number: int, sample: Sample | None, cards: list[str]) -> list[Target]:
        if not sample:
            return []
        scene, targets = self.scene.sampled(sample), []
        for name in cards:
            panel, final = described(cards_of(scene)[name], scene), self.finals[name]
            if panel.key not in self._shown and panel.stages:
                self._shown.add(panel.key)
                draw = partial(_frame, panel, about_sample(scene, panel))
                targets.append(
                    Target(panel.key, panel.stages, draw, None, number == 1, number, final.key)
                )
        return targets

    def _measure_seconds(self, targets: list[Target]) -> float:
        stages = {stage.key: stage for t in targets for stage in t.stages}
        found = filter(None, map(self.jobs.store.at_hand, stages.values()))
        seconds = {
            float(arrays.get("seconds", 0)) for arrays in found
        }  # a shared search counts once
        return _SECONDS_A_CARD * len(targets) + sum(seconds)


def about_sample(scene: Scene, panel: Panel) -> dict[str, Any]:
    """How a preview falls short: in `particles` a box, in its `cutoff` and in its `boxes`."""
    s, wanted = scene.settings, scene.state.settings
    is_sampled = any(stage.needs for stage in panel.stages)
    return {
        "particles": s.particles if is_sampled else None,
        "cutoff": s.cutoff if is_sampled and s.cutoff != wanted.cutoff else None,
        "boxes": f"{s.grid.nx}×{s.grid.ny}" if is_sampled and s.grid != wanted.grid else None,
    }


def _frame(panel: Panel, sample: dict[str, Any], *inputs: Any) -> Encoded:
    return encoded(framed(panel.key, panel.draw, *inputs) | {"sample": sample})


def _forecast(job: Job, plan: rounds.Rounds, scene: Scene) -> dict[str, Any]:
    """The `particles` that a box will have on average, and the `seconds` until all is final."""
    particles, step_seconds, measure_seconds = plan.forecast
    steps = float(sum(not scene.study.store.has(step) for step in plan.steps))
    name, fraction, whole = job.clock.pace()
    if job.is_previewing:
        pass
    elif steps and name == ADVECTING:
        steps, step_seconds = steps - fraction, whole or step_seconds
    elif not steps and whole:
        measure_seconds = whole * (1 - fraction)
    return {"particles": float(particles.mean()), "seconds": steps * step_seconds + measure_seconds}
