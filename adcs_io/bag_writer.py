"""Write a rosbag2 folder with one indexed MCAP file."""

from io import BufferedWriter
from pathlib import Path

import yaml

from adcs_core.scenario import Scenario
from adcs_io._authorship import BAG_FILE, BAG_METADATA
from adcs_io._mcap_writer import McapWriter
from adcs_io.bag_scenario import embed_scenario
from adcs_io.cdr import typestore
from adcs_io.output import OutputFile, write_whole

# Version 5, with QoS as a string, is the one that Humble, Jazzy and Kilted all read.
_METADATA_VERSION = 5
_DEFAULT_QOS = ""
# Keep the last one, reliable and transient local. A profile must be whole; zero is the default.
_LATCHED_QOS = """\
- history: 1
  depth: 1
  reliability: 1
  durability: 1
  deadline: {sec: 0, nsec: 0}
  lifespan: {sec: 0, nsec: 0}
  liveliness: 1
  liveliness_lease_duration: {sec: 0, nsec: 0}
  avoid_ros_namespace_conventions: false"""


class BagWriter:
    def __init__(self, folder: Path, scenario: Scenario | None = None) -> None:
        self._folder = folder
        self._file = BufferedWriter(OutputFile(folder / BAG_FILE))
        self._writer = McapWriter(self._file, profile="ros2")
        if scenario:
            self.update_scenario(scenario)
        self.flush()
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._types: dict[str, str] = {}
        self._qos: dict[str, str] = {}

    def update_scenario(self, scenario: Scenario) -> None:
        """Store a changed scenario. Readers use the last one."""
        embed_scenario(self._writer, scenario)
        self.flush()

    def add_topic(self, topic: str, message_type: str, *, latched: bool = False) -> None:
        """A player offers the last message of a latched topic to those who subscribe later."""
        if message_type not in self._schemas:
            definition, _ = typestore().generate_msgdef(message_type, ros_version=2)
            self._schemas[message_type] = self._writer.add_schema(
                message_type, "ros2msg", definition.encode()
            )
        self._types[topic] = message_type
        self._qos[topic] = _LATCHED_QOS if latched else _DEFAULT_QOS
        self._channels[topic] = self._writer.add_channel(
            topic, "cdr", self._schemas[message_type], {"offered_qos_profiles": self._qos[topic]}
        )

    def write(self, topic: str, time_ns: int, data: bytes) -> None:
        self._writer.add_message(self._channels[topic], time_ns, data)

    def flush(self) -> None:
        """Hand what is written to the operating system, so that it outlives a killed process."""
        self._writer.flush()

    def close(self) -> None:
        with self._file:
            self._writer.finish()
        text = yaml.safe_dump({"rosbag2_bagfile_information": self._metadata()}, sort_keys=False)
        write_whole(self._folder / BAG_METADATA, text)

    def _metadata(self) -> dict[str, object]:
        def extent() -> dict[str, object]:  # made anew each time, or YAML would use aliases
            start_ns, end_ns = self._writer.span_ns
            return {
                "starting_time": {"nanoseconds_since_epoch": start_ns},
                "duration": {"nanoseconds": end_ns - start_ns},
                "message_count": self._writer.counts.total(),
            }

        topics = [
            {
                "topic_metadata": {
                    "name": topic,
                    "type": message_type,
                    "serialization_format": "cdr",
                    "offered_qos_profiles": self._qos[topic],
                },
                "message_count": self._writer.counts[self._channels[topic]],
            }
            for topic, message_type in self._types.items()
        ]
        return {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [BAG_FILE],
            "files": [{"path": BAG_FILE, **extent()}],
        }
