"""`adcs replay` from CSV files and from a bag: speed, and memory as the recording grows."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

from benchmarks._measure import command_cost, in_turns, show

SCENARIO = "double_star"
DURATION_S = 500
SETTINGS = (  # a gyro and two trackers, with no wheels
    *("--set", "sensors.gyro={type: gyro, rate_hz: 40, angle_random_walk_rad_per_rt_s: 3.0e-7}"),
    *("--set", "controller.type=none", "--set", "spacecraft.wheels=null", "--estimator", "mekf"),
)


def record(folder: Path, duration_s: int) -> Path:
    command = [sys.executable, "-m", "adcs", "simulate", SCENARIO, *SETTINGS, "--csv", "--bag"]
    run = folder / str(duration_s)
    command += ["--duration", str(duration_s), "--out", str(run)]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return run


def cpu_s(work: Callable[[], object]) -> float:
    started_s = time.process_time()
    work()
    return time.process_time() - started_s


def show_speed(run: Path) -> None:
    from rosbags.highlevel import AnyReader

    from adcs_cli.main import main as adcs
    from adcs_io.run_folder import RunFolder

    out = RunFolder(run.parent / "replayed")

    def replay(part: str) -> None:
        with redirect_stdout(StringIO()):
            if adcs(["replay", str(run), str(run / part), "--out", str(out.path), "--overwrite"]):
                raise RuntimeError("the replay failed")

    replay("bag")  # imports, and loads the compiled code
    inputs = out.read_summary()["inputs"]
    topics = {entry["from"] for entry in inputs.values()}
    samples = sum(entry["rows"] for name, entry in inputs.items() if name != "reference")

    def decode() -> None:
        with AnyReader([run / "bag"]) as reader:
            wanted = [item for item in reader.connections if item.topic in topics]
            for connection, _, data in reader.messages(wanted):
                reader.deserialize(data, connection.msgtype)

    csv_s, bag_s, decode_s = in_turns(
        lambda: cpu_s(lambda: replay("csv")),
        lambda: cpu_s(lambda: replay("bag")),
        lambda: cpu_s(decode),
    )
    show(f"{samples} samples from CSV, a second", samples / csv_s, "", "at least 100000")
    show("from a bag", bag_s, "s")
    show("rosbags decoding the same topics", decode_s, "s")
    show("replay / decoding", bag_s / decode_s, "×", "at most 2")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        runs = [record(Path(folder), size * DURATION_S) for size in (1, 10)]
        command_cost("replay", str(runs[0]))  # compiles
        for part in ("csv", "bag"):
            once, tenfold = (command_cost("replay", str(r), str(r / part)).peak_mb for r in runs)
            show(f"peak memory, {DURATION_S} s of {part}", once, "MB")
            show("ten times as much / once", tenfold / once, "×", "about 1")
        show_speed(runs[1])  # last, as its imports would count in the children's memory


if __name__ == "__main__":
    main()
