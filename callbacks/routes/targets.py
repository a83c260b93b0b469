"""From a card's panel to the work that draws it."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from flask_caching import Cache

from callbacks.server.encoded import Encoded, encoded
from callbacks.server.job import Target
from callbacks.state.scene import Scene
from callbacks.views import EVERYWHERE, VIEWS
from callbacks.views.panel import Describe, Drawing, Panel, reason_panel
from lfn_core.errors import InputError
from lfn_core.execution.stage import Arrays

Frame = dict[str, Any]

# Drawing holds Python's lock, so many at once would only hold up the answers that are ready.
_drawing = threading.Lock()
_DRAWING_PATIENCE_SECONDS = 1.0


def cards_of(scene: Scene) -> dict[str, Describe]:
    return VIEWS[scene.state.values["view"]] | EVERYWHERE


def described(describe: Describe, scene: Scene) -> Panel:
    try:
        return describe(scene)
    except InputError as reason:
        return reason_panel(str(reason))


@dataclass(frozen=True)
class Figures:
    """Draws frames. The final ones are `kept`."""

    kept: Cache

    def final(self, panel: Panel, *, urgent: bool = False) -> Target:
        def keeping(draw: Callable[..., Drawing], *inputs: Any) -> Encoded:
            if not (frame := self.kept.get(panel.key)):  # another page's job may have drawn it
                self.kept.set(panel.key, frame := encoded(framed(panel.key, draw, *inputs)))
            return frame

        def so_far(ready: Sequence[Arrays | None]) -> Encoded:
            return encoded(framed(f"{panel.key} {ready.count(None)}", panel.draw, *ready))

        draw, excuse = partial(keeping, panel.draw), partial(keeping, Drawing.of_reason)
        parts = so_far if panel.in_parts else None
        return Target(panel.key, panel.stages, draw, excuse, urgent, so_far=parts)


def framed(key: str, draw: Callable[..., Drawing], *inputs: Any) -> Frame:
    is_alone = _drawing.acquire(timeout=_DRAWING_PATIENCE_SECONDS)
    try:
        return {"key": key, **draw(*inputs).plain()}
    finally:
        if is_alone:
            _drawing.release()
