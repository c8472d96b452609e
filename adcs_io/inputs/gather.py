"""Find the file or topic for each input that a scenario can take, and read it into a stream."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_low
from typing import TYPE_CHECKING

from adcs_core._stamps import format_date, leap_seconds, to_tai, to_utc
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.signals import GNSS, WHEELS
from adcs_core.text import suggest
from adcs_core.units import NS_PER_S, S_PER_NS, to_ns
from adcs_io.inputs._dating import date_streams
from adcs_io.inputs._names import REFERENCE, TRUTH, input_names
from adcs_io.inputs.files import read_file
from adcs_io.inputs.stream import Stream
from adcs_io.paths import user_path
from adcs_io.run_folder import RunFolder, Summary

if TYPE_CHECKING:
    from adcs_io.inputs.bags import BagInputs

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".aem", ".a", ".mat")


@dataclass
class Inputs:
    """Streams by name. A sensor's values are a sample's four, and then any covariance's nine.

    The reference's are its attitude and its rate.
    """

    streams: dict[str, Stream] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)  # all that was read

    def settle(self, scenario: Scenario) -> None:
        slowest_s = max(1 / sensor.rate_hz for sensor in scenario.sensors.values())
        for stream in self.streams.values():
            stream.settle(to_ns(max(scenario.estimator.history_s, 2 * slowest_s)))
        counts = [stream.stretches for stream in self.streams.values() if stream.rows]
        segments = median_low(counts or [1])  # one input cannot set the clock back for the rest
        if segments > 1:
            self.notes.append(f"The clock jumped back: {segments} segments were replayed in order.")
        for name, stream in self.streams.items():
            if segments == 1 < stream.stretches:
                stream.merge_stretches()
                self.notes.append(f"{name}: only this input jumped back in time, and was sorted.")
            elif stream.rows and stream.stretches != segments:
                self.notes.append(
                    f"{name}: has {stream.stretches} clock segments, matched to the first segments."
                )
            if causes := ", ".join(f"{count} {cause}" for cause, count in stream.dropped.items()):
                self.notes.append(f"{name}: rows dropped from {stream.origin}: {causes}.")


def described(inputs: Inputs) -> Summary:
    """Return what a summary says of its inputs."""
    entries = {
        name: {"from": stream.origin, "rows": stream.rows, "dropped": dict(stream.dropped)}
        for name, stream in inputs.streams.items()
    }
    times = {name: _times(stream) for name, stream in inputs.streams.items()}
    table = {
        "title": "The inputs' times, in UTC",
        "headings": ["Input", "First", "Last", "Rate, Hz", "Read as"],
        "rows": [[name, *found.values()] for name, found in times.items()],
    }
    tables = [table] if times else []
    return {"inputs": entries, "input_times": times, "tables": tables, "notes": inputs.notes}


def _times(stream: Stream) -> Summary:
    timing = stream.timing
    scale = f", {timing.scale}" if timing and timing.origin != "none" else ""
    return {
        "first_utc": format_date(stream.first_ns),
        "last_utc": format_date(stream.last_ns),
        "rate_hz": stream.rate_hz,
        "read_as": timing.reading + scale * ("UTC" not in timing.reading) if timing else "stamps",
    }


def read_inputs(
    scenario: Scenario,
    recording: Path | None,
    named: Mapping[str, str],
    namespace: str | None = None,
    *,
    reads_reference: bool = True,
) -> Inputs:
    """`recording` is a bag, a run's folder or a folder of tables. `named` takes precedence."""
    named = _checked_names(scenario, named)
    bag, files = _open(recording, scenario, namespace)
    topics = bag.default_topics() if bag else {}
    for places in () if reads_reference else (named, files, topics):
        places.pop(REFERENCE, None)
    for name, place in named.items():
        path = user_path(place)
        files.pop(name, None)
        topics.pop(name, None)
        if os.path.isfile(path):
            files[name] = path
        elif bag:
            topics[name] = bag.find(name, place)
        else:
            raise InputError(f"--input {name}={place}: no such file, and no bag to hold a topic")

    inputs = Inputs(paths=[*files.values(), *([bag.path] if bag else [])])

    def read(name: str, held_ns: int | None = None) -> Stream:
        sharers = [other for other, path in files.items() if os.path.samefile(path, files[name])]
        return read_file(scenario, name, files[name], sharers, held_ns)

    found = {name: read(name) for name in files}
    if bag:
        found |= bag.read(topics)
        inputs.notes += bag.notes
    inputs.streams = {name: found[name] for name in input_names(scenario) if name in found}
    held_ns = _read_through_leap_seconds(inputs, read)
    inputs.settle(scenario)
    inputs.streams = {name: stream for name, stream in inputs.streams.items() if stream.rows}
    _check_enough(scenario, inputs, bag, found, files)
    inputs.notes += date_streams(scenario, inputs.streams)
    for stream in inputs.streams.values():
        if held_ns is not None and not _is_atomic(stream):
            stream.retime(lambda times: to_utc(to_tai(times), "TAI", held_ns))
    inputs.notes += _without_overlap(inputs.streams)
    return inputs


def _is_atomic(stream: Stream) -> bool:
    return bool(stream.timing and stream.timing.scale != "UTC")


def _read_through_leap_seconds(inputs: Inputs, read: Callable[[str, int], Stream]) -> int | None:
    """Read GPS, TAI and TT again at the offset of their start, if it changes; and return that."""
    atomic = {name: stream for name, stream in inputs.streams.items() if _is_atomic(stream)}
    first_ns = min((stream.first_ns for stream in atomic.values()), default=0)
    last_ns = max((stream.last_ns for stream in atomic.values()), default=0)
    if not (leaps := leap_seconds(first_ns, last_ns)):
        return None
    inputs.streams |= {name: read(name, first_ns) for name in atomic}
    dates = " and ".join(f"{format_date(end_ns - NS_PER_S):.10}" for end_ns in leaps)
    inputs.notes.append(
        f"The leap second at the end of {dates} was bridged: intervals are kept, so the last dates "
        f"in the results are {len(leaps)} s ahead of UTC."
    )
    return first_ns


def _without_overlap(streams: Mapping[str, Stream]) -> Iterator[str]:
    for name, own in streams.items():
        others = [stream for stream in streams.values() if stream is not own]
        gaps_ns = [max(own.first_ns - s.last_ns, s.first_ns - own.last_ns) for s in others]
        if (gap_ns := min(gaps_ns, default=0)) > 0:
            yield (
                f"{name}: does not overlap the other inputs, and is {gap_ns * S_PER_NS:.6g} s "
                "from the nearest; check its time zone, scale and origin."
            )


def _checked_names(scenario: Scenario, named: Mapping[str, str]) -> dict[str, str]:
    known = [*input_names(scenario), TRUTH]
    for name in named:
        if name not in known:
            raise InputError(f"--input {name}: is not in the scenario; {suggest(name, known)}")
    if WHEELS in named and not scenario.rotors:
        raise InputError(f"--input {WHEELS}: needs spacecraft.wheels in the scenario")
    if REFERENCE in named and TRUTH in named:
        raise InputError(f"--input: give either {TRUTH} or {REFERENCE}")
    return {REFERENCE if name == TRUTH else name: place for name, place in named.items()}


def _open(
    recording: Path | None, scenario: Scenario, namespace: str | None
) -> tuple["BagInputs | None", dict[str, Path]]:
    if recording is None:
        return None, {}
    if not os.path.exists(recording):
        raise InputError(f"{recording}: does not exist")
    if RunFolder(recording).has_bag:
        recording = recording / "bag"
    elif os.path.isdir(recording / "csv"):
        recording = recording / "csv"
    files = {
        REFERENCE if name == TRUTH else name: path
        for name in (TRUTH, *input_names(scenario))
        for suffix in reversed(_TABLES)
        if os.path.isfile(path := recording / f"{name}{suffix}")
        and (name != WHEELS or scenario.rotors)
    }
    if files:
        return None, files
    if recording.suffix.lower() in _TABLES or any(recording.glob("*.csv")):
        first = next(iter(scenario.sensors))
        raise InputError(
            f"{recording}: is neither a bag nor a folder of files named after the sensors; "
            f"name each file's sensor, as in --input {first}=FILE"
        )
    from adcs_io.inputs.bags import BagInputs  # slow to import, and only bags need it

    return BagInputs(recording, scenario, namespace), {}


def _check_enough(
    scenario: Scenario,
    inputs: Inputs,
    bag: "BagInputs | None",
    found: Mapping[str, Stream],
    files: Mapping[str, Path],
) -> None:
    """Go on without a sensor, if the estimator can."""
    missing = [name for name in scenario.sensors if name not in inputs.streams]
    for name in missing:
        if name in found and found[name].dropped["no time"]:
            remedy = "file.time_origin to a date" if name in files else "stamp: arrival"
            raise InputError(
                f"{found[name].origin}: its stamps are all zero or less; "
                f"set sensors.{name}.{remedy}"
            )
    if missing and not scenario.can_do_without(missing):
        remedy = f"give --input {missing[0]}=FILE, or a bag"
        raise InputError(
            f"nothing was found for {', '.join(missing)}, and the {scenario.estimator.type} "
            f"estimator needs that input; {bag.explain(missing) if bag else remedy}"
        )
    if scenario.rotors and WHEELS not in inputs.streams and not scenario.estimator.uses_gyro:
        missing.append(WHEELS)
    if scenario.gnss and GNSS not in inputs.streams:
        if GNSS in found and found[GNSS].dropped["no time"]:
            raise InputError(
                f"{found[GNSS].origin}: its stamps are all zero or less; a fix needs its own time"
            )
        if not scenario.states_orbit:
            remedy = bag.explain([GNSS]) if bag else f"give --input {GNSS}=FILE"
            raise InputError(f"nothing was found for {GNSS}, and no orbit is stated; {remedy}")
        missing.append(GNSS)
    if missing:
        inputs.notes.append(f"Nothing was found for {', '.join(missing)}; give it with --input.")
