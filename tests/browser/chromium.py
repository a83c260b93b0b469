"""Finding a Chromium, or getting one. `make test` runs this module first."""

import os
import shutil
import subprocess
import sys

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_SHELL = "chromium-headless-shell"  # the same engine with no window, which spares an eighth
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def on_path(light=False):
    names = (_SHELL, *_NAMES) if light else (*_NAMES, _SHELL)
    return next(filter(None, map(shutil.which, names)), None)


def launch(playwright, light=False):
    """The browser on PATH, or else Playwright's own. With neither, this fails."""
    return playwright.chromium.launch(executable_path=on_path(light), args=_QUIET)


def install(only_from_the_system):
    if on_path():
        return
    if hasattr(os, "geteuid") and os.geteuid() == 0 and shutil.which("apt-get"):
        unattended = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        for command in (["update"], ["install", "--yes", _SHELL], ["install", "--yes", "chromium"]):
            if not on_path():
                subprocess.run(["apt-get", "-qq", *command], env=unattended, check=False)
    if not (on_path() or only_from_the_system):
        subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], check=True)


if __name__ == "__main__":
    install("--system" in sys.argv)
