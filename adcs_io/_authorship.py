"""Tell the files that adcs wrote from the user's, by their names and what they hold."""

import re
import zlib
from contextlib import suppress
from pathlib import Path

import yaml

from adcs_core.errors import InputError
from adcs_core.scenario.document import read_document, to_yaml
from adcs_io.bag_scenario import embedded_text
from adcs_io.csv_writer import is_exported

SCENARIO_HEADING = "# The resolved scenario of a run of adcs.\n"
BAG_FILE, BAG_METADATA = "bag_0.mcap", "metadata.yaml"

_CHECKSUM = "# Once edited, this file is yours, and --overwrite leaves it alone. Checksum: "
_HEAD_BYTES = 1 << 16
_SUMMARY = rb'\{\n  "format_version": \d'
_PAGE = rb'\s*<!DOCTYPE html>\n.{,300}"Content-Security-Policy".*?<link rel="icon" href="data:,">'
# How each file starts, by the first pattern that its path fits.
_STARTS = {
    "summary.json": _SUMMARY,
    "allan.json": _SUMMARY,
    "compare.json": rb'\[\n  \{\n    "format_version": \d',
    "foxglove.json": rb'\{\n  "configById": \{\n    "3D!spacecraft": \{\n      "followTf"',
    "*.html": _PAGE,
    "traces.npz": rb"PK.{28}format_version\.npy",
    "estimate.aem": rb"CCSDS_AEM_VERS = \S+\n(?:[^\n]*\n){1,4}ORIGINATOR = ADCS\n",
    "compare.csv": rb"scenario,estimator,runs,knowledge_rms_x_deg,",
    "allan_deviation.csv": rb"tau_s,x,y,z\n",
    BAG_METADATA: rb"rosbag2_bagfile_information:\n",
}


def with_checksum(text: str) -> str:
    """Add a comment under the first line of YAML, by which an edit will show."""
    heading, _, rest = text.partition("\n")
    return f"{heading}\n{_CHECKSUM}{zlib.crc32(text.encode()):08x}\n{rest}"


def is_ours(path: Path) -> bool:
    """Tell whether adcs wrote a file that has one of its names. A link is always the user's."""
    if path.is_symlink() or not path.is_file():
        return False
    if path.name in (BAG_FILE, BAG_METADATA):  # `ros2 bag record` names its own alike
        storage = path.with_name(BAG_FILE)
        if not storage.is_file() or (storage.stat().st_size and not embedded_text(storage)):
            return False
        if path == storage:
            return True
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for pattern, start in _STARTS.items():
        if path.match(pattern):
            return not head or bool(re.match(start, head, re.DOTALL))  # a full disk leaves it empty
    if path.match("csv/*.csv"):
        is_in_run = (path.parent.parent / "scenario.yaml").is_file()
        return is_in_run and (not head or is_exported(path, head))
    with suppress(InputError, UnicodeDecodeError, yaml.YAMLError):
        return path.suffix in (".yaml", ".rviz") and _is_unedited(path)
    return False


def _is_unedited(path: Path) -> bool:
    data, text = read_document(path).data, path.read_bytes().decode()
    heading, _, rest = text.partition("\n")
    if rest.startswith(_CHECKSUM):
        return text == with_checksum(heading + "\n" + rest.partition("\n")[2])
    # Version 0.1 wrote no checksum. Its layout shows most edits, and a bag's copy shows the rest.
    if f"{heading}\n" == SCENARIO_HEADING:
        return rest == (embedded_text(path.parent / "bag" / BAG_FILE) or to_yaml(data))
    rest = re.sub(r"\A# The keys under truth .*\n", "", rest)
    return heading == "# Written by adcs calibrate." and rest == to_yaml(data)
