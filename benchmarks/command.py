"""Whole commands, from their start to the report: with an empty cache, and with a full one."""

import compileall
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks._measure import SCENARIO, Cost, command_cost, in_turns, show, skip

RELEASE = "171f72d"
CHECKOUT = Path(__file__).resolve().parents[1]
ROUNDS = 3


def cost(cache: Path, *arguments: str, engine: str = "auto", tree: Path = CHECKOUT) -> Cost:
    variables = {"XDG_CACHE_HOME": str(cache), "ADCS_ENGINE": engine, "PYTHONPATH": str(tree)}
    return command_cost(*arguments, environment=variables)


def new_cache() -> Path:
    return Path(tempfile.mkdtemp(dir=Path.cwd()))


def first_and_later_s(full: Path, *arguments: str) -> list[float]:
    return in_turns(
        lambda: cost(new_cache(), *arguments).wall_s, lambda: cost(full, *arguments).wall_s
    )


def short_jobs(full: Path) -> None:
    for arguments in (("compile", "demo"), ("simulate", "demo", "--bag", "--out", "recorded")):
        subprocess.run(
            [sys.executable, "-m", "adcs", *arguments],
            env=os.environ | {"XDG_CACHE_HOME": str(full), "PYTHONPATH": str(CHECKOUT)},
            stdout=subprocess.DEVNULL,
            check=True,
        )
    for job in ("simulate demo", "replay recorded", "replay recorded --smooth"):
        first_s, later_s = first_and_later_s(full, *job.split())
        show(f"{job}, later", later_s, "s")
        show("  first / later", first_s / later_s, "×", "at most 3")


def compilation_s(tree: Path) -> float:
    """Return what an empty cache adds to one second of the scenario, compiled."""
    run = partial(cost, new_cache(), "simulate", SCENARIO, "--duration", "1")
    first, later = (run(engine="compiled", tree=tree) for _ in range(2))
    return first.wall_s - later.wall_s


def unpacked_release() -> Path | None:
    folder = Path("release").absolute()
    folder.mkdir()
    try:
        git = ["git", "-C", str(CHECKOUT), "archive", RELEASE]
        archive = subprocess.run(git, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    compileall.compile_dir(folder, quiet=1)  # as the checkout's modules already are
    return folder


def long_job() -> Path:
    """Return a cache that it has filled."""
    release, rounds = unpacked_release(), []
    for _ in range(ROUNDS):
        cache = new_cache()
        first, later = (cost(cache, "simulate", SCENARIO) for _ in range(2))
        ours_s, released_s = compilation_s(CHECKOUT), compilation_s(release) if release else 0.0
        rounds.append((first.wall_s, first.peak_mb, later.wall_s, ours_s, released_s))
    first_s, peak_mb, later_s, ours_s, released_s = map(median, zip(*rounds, strict=True))
    show(f"simulate {SCENARIO}, the first time", first_s, "s", "under 60")
    show("  peak memory of its largest process", peak_mb, "MB", "under 500")
    show("  later", later_s, "s", "under 4")
    show("  a cold compilation", ours_s, "s")
    show("  first / (compilation + later)", first_s / (ours_s + later_s), "×", "about 1")
    if release:
        show("  the last release's cold compilation", released_s, "s")
        show("  ours / the release's", ours_s / released_s, "×", "at most 0.6")
    else:
        skip(f"the comparison with the last release needs git, and commit {RELEASE} in this clone")
    return cache


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # `python -m` would prefer the current folder to PYTHONPATH
        short_jobs(long_job())
        os.chdir(CHECKOUT)


if __name__ == "__main__":
    main()
