"""Read the inputs of a replay from a bag, in one pass."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.scenario.wiring import Wired
from adcs_core.signals import GNSS, WHEELS, Quantity
from adcs_core.text import suggest
from adcs_io import messages, topics
from adcs_io._decoding import decoded
from adcs_io._fixes import FIX_WIDTH, read_fix
from adcs_io.bag_reader import Bag
from adcs_io.inputs._names import REFERENCE, input_channels, input_names
from adcs_io.inputs.stream import Stream
from adcs_io.messages import Message
from adcs_io.spool import CHUNK_ROWS

_MOST_TOPICS_LISTED = 20


class _Port(NamedTuple):
    """How one input is read."""

    own_topic: str  # in our bags, without the namespace
    types: Sequence[str]
    wiring: Wired
    width: int
    read: Callable[[Message], Sequence[float]]


class BagInputs:
    def __init__(self, path: Path, scenario: Scenario, namespace: str | None) -> None:
        self.path, self._bag, self._namespace = path, Bag(path), namespace
        self._ports = {name: _port(scenario, name) for name in input_names(scenario)}
        self.notes = list(self._bag.notes)

    def default_topics(self) -> dict[str, str]:
        """Take each input's `topic` from the scenario, or else the one that our graph gives it."""
        prefix = self._own_prefix()
        chosen: dict[str, str] = {}
        for name, port in self._ports.items():
            stated = port.wiring.topic or port.own_topic
            for topic in (stated, f"{prefix}{stated}", f"/{stated}", f"{prefix}{port.own_topic}"):
                if topic in self._bag.topics:
                    chosen.setdefault(name, topic)
        return chosen

    def find(self, name: str, topic: str) -> str:
        for candidate in (topic, f"/{topic}"):
            if candidate in self._bag.topics:
                return candidate
        raise InputError(
            f"--input {name}={topic}: is neither a file nor a topic of {self.path}; "
            f"{suggest(topic, self._bag.topics)}"
        )

    def explain(self, missing: Sequence[str]) -> str:
        """Say what the bag holds, and what of it could serve."""
        held = [f"{name} ({kind}, {count})" for name, (kind, count) in self._bag.topics.items()]
        listed = ", ".join(held[:_MOST_TOPICS_LISTED] + ["…"] * (len(held) > _MOST_TOPICS_LISTED))
        options = [
            f"--input {name}={' or '.join(fitting)}"
            for name in missing
            if (fitting := self._fitting(name))
        ]
        verdict = f"Choose with {'; '.join(options)}" if options else "None has a suitable type"
        return f"{self.path} holds these topics (type, messages): {listed or 'none'}. {verdict}"

    def read(self, chosen: Mapping[str, str]) -> dict[str, Stream]:
        readers: dict[str, list[_Reader]] = defaultdict(list)
        for name, topic in chosen.items():
            port, kind = self._ports[name], self._bag.topics[topic].type
            if kind not in port.types:
                raise InputError(
                    f"{self.path}: {topic} holds {kind}, but {name} takes {' or '.join(port.types)}"
                )
            readers[topic].append(_Reader(name, topic, port))
            stated = port.wiring.topic
            if stated and not topic.endswith(stated) and topic.endswith(f"/{port.own_topic}"):
                self.notes.append(f"{name}: {topic} was read instead of the scenario's {stated}.")
        for topic, log_ns, data in self._bag.messages(readers):
            message = decoded(data, self._bag.topics[topic].type)
            for reader in readers[topic]:
                reader.take(message, log_ns)
        everyone = [reader for group in readers.values() for reader in group]
        self.notes += [reader.note for reader in everyone if reader.note]
        return {reader.name: reader.flush() for reader in everyone}

    def _fitting(self, name: str) -> list[str]:
        types = self._ports[name].types
        return [
            topic for topic, held in self._bag.topics.items() if held.count and held.type in types
        ]

    def _own_prefix(self) -> str:
        if self._namespace is not None:
            return f"/{self._namespace.strip('/')}/".replace("//", "/")
        prefixes = {
            topic.removesuffix(port.own_topic)
            for topic in self._bag.topics
            for port in self._ports.values()
            if topic.endswith(f"/{port.own_topic}")
        }
        if len(prefixes) > 1:
            listed = ", ".join(sorted(prefix.rstrip("/") or "/" for prefix in prefixes))
            raise InputError(f"{self.path}: holds the graphs {listed}; choose one with --namespace")
        return min(prefixes, default=f"{topics.DEFAULT_NAMESPACE}/")


class _Reader:
    def __init__(self, name: str, topic: str, port: _Port) -> None:
        self.name, self.note = name, ""
        self._port, self._stream = port, Stream(topic, port.width)
        self._uses_arrival, self._frame = port.wiring.stamp == "arrival", port.wiring.frame_id
        self._times: list[int] = []
        self._values: list[float] = []

    def take(self, message: Message | None, log_ns: int) -> None:
        if message is None:
            self._stream.dropped["malformed"] += 1
            return
        if self._frame is not None and message.header.frame_id != self._frame:
            self.note = (
                f"{self.name}: has the frame {message.header.frame_id!r:.80}, not {self._frame!r}."
            )
        self._times.append(log_ns if self._uses_arrival else messages.read_stamp(message))
        self._values += self._port.read(message)
        if len(self._times) == CHUNK_ROWS:
            self.flush()

    def flush(self) -> Stream:
        self._stream.append(self._times, self._values)
        self._times, self._values = [], []
        return self._stream


def _port(scenario: Scenario, name: str) -> _Port:
    if sensor := scenario.sensors.get(name):

        def read_sensor(message: Message) -> Sequence[float]:
            _, value, (first, second, third) = messages.read_sensor(message, sensor)
            return (*value, *first, *second, *third)

        own = topics.sensor_topic(scenario, name).name
        return _Port(own, topics.source_types(scenario, name), sensor, 13, read_sensor)
    if name == REFERENCE:
        types = topics.SAMPLE_TYPES[Quantity.ATTITUDE]
        return _Port(topics.TRUTH.name, types, scenario.reference, 7, _read_reference)
    if name == GNSS and scenario.gnss:
        return _Port(topics.FIX.name, topics.GNSS_TYPES, scenario.gnss, FIX_WIDTH, _read_fix)
    channel = input_channels(scenario)[name]
    names, topic = channel.names(scenario), channel.topic
    wiring = topics.source_keys(scenario, WHEELS) if name == WHEELS else Wired()
    read = partial(messages.read_channel, channel=channel, names=names)
    return _Port(topic.name, [topic.type], wiring, len(names), read)


def _read_fix(message: Message) -> Sequence[float]:
    _, position, velocity = read_fix(message)
    return (*position, *velocity)


def _read_reference(message: Message) -> Sequence[float]:
    if hasattr(message, "twist"):
        _, attitude, rate = messages.read_motion(message)
        return (*attitude, *rate)
    return (*messages.read_sample(message, Quantity.ATTITUDE).value, math.nan, math.nan, math.nan)
