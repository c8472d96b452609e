"""The whole `adcs simulate` command, from start to report: with an empty cache, then a full one."""

import tempfile

from benchmarks._measure import SCENARIO, command_cost, in_turns, show


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        environment = {"XDG_CACHE_HOME": cache}
        first = command_cost("simulate", SCENARIO, environment=environment)
        (later_s,) = in_turns(
            lambda: command_cost("simulate", SCENARIO, environment=environment).wall_s
        )
    show("the first time, which compiles", first.wall_s, "s", "under 60")
    show("its peak memory", first.peak_mb, "MB", "under 500")
    show("later", later_s, "s", "under 4")
    show("first / later", first.wall_s / later_s, "×")


if __name__ == "__main__":
    main()
