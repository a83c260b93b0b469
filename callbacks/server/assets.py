"""Scripts and styles, under a path that changes whenever any of them does.

Dash marks only the files that it loads itself, and not what they import. Imports are relative, so
a hash in the path covers them all, and a browser may keep them for ever.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import flask

# The system's own table can be wrong, as Windows' often is, and a browser then refuses a module.
_TYPES = {
    ".mjs": "text/javascript",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}

Reply = Callable[[Any], dict[str, Any]]


class Assets:
    """They are read once, so that an upgrade under a running server cannot mix two versions."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._files = {
            file.relative_to(folder).as_posix(): file.read_bytes()
            for file in folder.rglob("[!.]*")
            if file.suffix in _TYPES
        }
        named = (b"%b\0%b\0" % (name.encode(), self._files[name]) for name in sorted(self._files))
        digest = hashlib.sha256(b"".join(named))
        self.path = f"assets/{digest.hexdigest()[:12]}"

    def fill(self, index: str) -> str:
        """With every module named in the page, a browser need not find them import by import."""
        modules = sorted(name for name in self._files if name.startswith("js/"))
        links = (f'<link rel="modulepreload" href="{self.path}/{name}">' for name in modules)
        return index.replace("{%modules%}", "\n".join(links)).replace("{%assets%}", self.path)

    def add_to(self, server: flask.Flask) -> None:
        server.before_request(self._serve)
        server.after_request(_never_keep_the_page)

    def _serve(self) -> flask.Response | None:
        if not flask.request.path.startswith("/assets/"):
            return None
        name = flask.request.path.removeprefix(f"/{self.path}/")
        if name not in self._files:
            flask.abort(404)
        kept = {"Cache-Control": "public, max-age=31536000, immutable"}
        return flask.Response(self._files[name], headers=kept, mimetype=_TYPES[Path(name).suffix])


def unless_outdated(path: str, reply: Reply) -> Reply:
    """A page that has stayed open through an upgrade is told to load itself again."""

    def checked(data: Any) -> dict[str, Any]:
        if isinstance(data, dict) and path not in str(data.get("module", path)):
            return {"serial": data.get("serial"), "outdated": True}
        return reply(data)

    return checked


def _never_keep_the_page(response: flask.Response) -> flask.Response:
    if response.mimetype == "text/html":
        response.cache_control.no_cache = True
    return response
