"""Turn a Sentinel-2 product's datastrip metadata, MTD_DS.xml, into CSV files for `adcs replay`.

    python examples/import_sentinel2.py PRODUCT OUT_FOLDER

Products hold no alignments. The gyros' axes and scales below, and the trackers' mountings here and
in sentinel2.yaml, are Sentinel-2A's: not ESA's values, but fitted by this project to the mission's
attitude. Contains Copernicus Sentinel data 2020.
"""

import argparse
import re
import sys
import zipfile
import zlib
from datetime import datetime, timezone
from pathlib import Path
from xml.etree import ElementTree as ET

import erfa
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation, Slerp

Array = NDArray[np.float64]  # a table has one row a sample, and the time in its first column

TRACKERS = {"STR1": "star_a", "STR2": "star_b", "STR3": "star_c"}
MOUNTINGS = {  # tracker to body, x y z w
    "star_a": Rotation.from_quat([-0.9649274, 0.0428839, -0.0114532, 0.2587372]),
    "star_b": Rotation.from_quat([-0.7098511, 0.3307130, -0.2614296, 0.5642649]),
}
GYROS = {  # the axis in the body, and radians a count
    "IMU1": ([0.49464, -0.81608, -0.29891], 4.9837e-9),
    "IMU2": ([-0.91689, 0.00045, -0.39913], 4.9849e-9),
    "IMU3": ([0.49510, 0.81610, -0.29808], 4.9938e-9),
    "IMU4": ([-0.07105, -0.00204, 0.99747], 4.9882e-9),
}
FLAGS = ("ATTITUDE_QUALITY", "QUATERNION_VALIDITY", "VALIDITY")
METADATA = re.compile(r"MTD_DS\.xml|S2._\w{4}_MTD_L.._DS_.*_S\d{8}T\d{6}\.xml")  # new and old name
ARCSEC = np.radians(1 / 3600)


def warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr)


def read_xml(product: Path) -> ET.Element:
    def metadata(names: list[str]) -> str:
        found = sorted(name for name in names if METADATA.fullmatch(Path(name).name))
        if len(found) > 1:
            raise ValueError(f"holds several datastrips; give one of {', '.join(found)}")
        if not found:
            raise ValueError("holds no MTD_DS.xml")
        return found[0]

    if product.is_dir():
        return ET.parse(metadata([str(path) for path in product.rglob("*.xml")])).getroot()
    if product.suffix.lower() == ".zip":
        with zipfile.ZipFile(product) as archive:
            return ET.fromstring(archive.read(metadata(archive.namelist())))
    return ET.parse(product).getroot()


def samples(name: str, nodes: list[ET.Element], field: str, width: int) -> Array:
    """Return the valid samples in order of GPS time, one for each stamp."""
    rows: dict[float, list[float]] = {}
    for node in nodes:
        flags = {node.findtext("{*}" + flag, "true").strip() for flag in FLAGS}
        whole, _, fraction = node.findtext("{*}GPS_TIME", "").strip().rstrip("Z").partition(".")
        try:
            t = datetime.fromisoformat(whole + "+00:00").timestamp() + float("0." + fraction)
            values = [float(word) for word in node.findtext("{*}" + field, "").split()]
        except ValueError:
            continue
        sound = abs(np.linalg.norm(values) - 1) < 0.01 if width == 4 else np.isfinite(values).all()
        if sound and len(values) == width and flags <= {"true", "1", "VALIDATT"}:
            rows.setdefault(round(t, 6), values)
    if dropped := len(nodes) - len(rows):
        warn(f"{name}: left out {dropped} of {len(nodes)} samples: invalid, unreadable or repeated")
    return np.array([[t, *rows[t]] for t in sorted(rows)]).reshape(-1, 1 + width)


def body_rates(counters: dict[str, Array]) -> Array:
    """Return the mean rate over each second that three gyros or more saw, stamped at its end."""
    seen: list[tuple[float, str, float]] = []
    for name, table in counters.items():
        steps = np.diff(table[:, 0])
        counts = (np.diff(table[:, 1]) + 2**31) % 2**32 - 2**31  # the counters have 32 bits
        if name not in GYROS or not counts.any():
            warn(f"{name} is left out: it is empty, stands still, or has no known axis")
            continue
        rows = np.column_stack([table[1:, 0], counts * GYROS[name][1] / steps])
        seen += [(t, name, rate) for t, rate in rows[abs(steps - 1) < 0.1]]  # none across a gap
    seen.sort()
    starts = np.flatnonzero(np.diff([t for t, _, _ in seen], prepend=-np.inf) > 0.05)
    rates = []
    for first, end in zip(starts, [*starts[1:], len(seen)], strict=False):
        times, names, along = zip(*seen[first:end], strict=True)
        if len(set(names)) >= 3:
            axes = [GYROS[name][0] for name in names]
            rates.append([times[0], *np.linalg.lstsq(axes, along, rcond=None)[0]])
    return np.array(rates).reshape(-1, 4)


def covered(tracker: Array, times: Array) -> NDArray[np.bool_]:
    """Tell which times lie between two samples of a tracker, and not in a gap."""
    steps = np.diff(tracker[:, 0], prepend=-np.inf, append=np.inf)
    return steps[np.searchsorted(tracker[:, 0], times)] < 0.5


def check_alignments(tables: dict[str, Array]) -> None:
    """Compare the gyro and the other trackers with a tracker of known mounting."""
    known = max(MOUNTINGS, key=lambda name: len(tables.get(name, ())))
    if len(tables.get(known, ())) < 2:
        warn("without STR1 or STR2, no mounting can be found and the gyro is not checked")
        return
    base = tables[known]
    body = Slerp(base[:, 0], Rotation.from_quat(base[:, 1:]) * MOUNTINGS[known].inv())
    for name in (name for name in TRACKERS.values() if name in tables and name != known):
        rows = tables[name][covered(base, tables[name][:, 0])]
        if not len(rows):
            warn(f"{name} shares no time with {known}, so its mounting cannot be found or checked")
            continue
        mounting = (body(rows[:, 0]).inv() * Rotation.from_quat(rows[:, 1:])).mean()
        if name in MOUNTINGS:
            if (off := (mounting * MOUNTINGS[name].inv()).magnitude() / ARCSEC) < 10:
                continue
            warn(f"going by {known}, {name} is {off:.0f} arcsec from its mounting in the scenario")
        print(f"Put this under `sensors:` in the scenario (the mounting is found from {known}):")
        print(f"  {name}:\n    type: star_tracker\n    rate_hz: 10\n    noise_arcsec: [1, 1, 8]")
        print(f"    mounting_xyzw: [{', '.join(f'{x:.7f}' for x in mounting.as_quat())}]")
    gyro = tables.get("gyro", np.empty((0, 4)))
    gyro = gyro[covered(base, gyro[:, 0] - 1) & covered(base, gyro[:, 0])]
    if not len(gyro):
        warn(f"no gyro rates share time with {known}, so none are checked")
        return
    turned = (body(gyro[:, 0] - 1).inv() * body(gyro[:, 0])).as_rotvec()
    errors = (gyro[:, 1:] - turned) / ARCSEC  # an arcsec a second is a degree an hour
    mean, rms = np.linalg.norm(errors.mean(axis=0)), np.linalg.norm(errors) / len(errors) ** 0.5
    print(f"The gyro differs from {known}'s turning by {mean:.2f} deg/h mean, {rms:.1f} deg/h RMS.")
    # Tracker noise gives about 10 °/h RMS. In the mean it cancels, but for each stretch's ends.
    stretches = 1 + np.count_nonzero(np.diff(gyro[:, 0]) > 1.5)
    if mean > 1 + 30 * stretches**0.5 / len(gyro) or rms > 40:
        warn("the gyro rates disagree with the trackers' turning: do not trust gyro.csv")


def leap_seconds(gps: float) -> float:
    """Return GPS time less UTC."""
    offset = 0.0
    for _ in range(2):  # the table goes by the date in UTC
        date = datetime.fromtimestamp(gps - offset, timezone.utc)
        offset = float(erfa.ufunc.dat(date.year, date.month, date.day, 0.0)[0]) - 19
    return offset


def convert(root: ET.Element) -> dict[str, Array]:
    """Return the table of each file that has samples, in Unix time."""
    tables = {}
    for key, name in TRACKERS.items():
        nodes = root.findall(f".//{{*}}Raw_Attitudes//{{*}}STR[@strId='{key}']//{{*}}Attitude_Data")
        tables[name] = samples(key, nodes, "QUATERNION_VALUES", 4)
    if not any(map(len, tables.values())):
        raise ValueError("holds no raw attitudes (no valid tracker samples under Raw_Attitudes)")
    spacecraft = root.findtext(".//{*}SPACECRAFT_NAME", "").strip() or "an unnamed spacecraft"
    if spacecraft != "Sentinel-2A":
        warn(f"this is {spacecraft}, but the gyro axes, scales and mountings are Sentinel-2A's")
    gyros = {imu.get("imuId", "IMU"): imu for imu in root.findall(".//{*}IMU_List/{*}IMU")}
    tables["gyro"] = body_rates(
        {key: samples(key, imu.findall("{*}Value"), "RAW_ANGLE", 1) for key, imu in gyros.items()}
    )
    nodes = root.findall(".//{*}Corrected_Attitudes/{*}Values")
    tables["mission_attitude"] = samples("Corrected_Attitudes", nodes, "QUATERNION_VALUES", 4)
    for name in (name for name in tables if name != "star_c" and not len(tables[name])):
        advice = "" if name == "mission_attitude" else f"; replay with --set sensors.{name}=null"
        warn(f"too few valid samples for {name}.csv{advice}")
    tables = {name: table for name, table in tables.items() if len(table)}
    check_alignments(tables)
    times = np.concatenate([table[:, 0] for table in tables.values()])
    offset = leap_seconds(np.median(times))  # one for all, so that every interval is kept
    if leap_seconds(times.min()) != leap_seconds(times.max()):
        warn(f"the data span a leap second; every time is written as GPS time less {offset:.0f} s")
    for table in tables.values():
        table[:, 0] -= offset
    return tables


def write(tables: dict[str, Array], folder: Path) -> None:
    """Write all the files or none."""
    folder.mkdir(parents=True, exist_ok=True)
    made = []
    try:
        for name, table in tables.items():
            header = "t,wx,wy,wz" if name == "gyro" else "t,qx,qy,qz,qw"
            formats = ["%.6f"] + ["%.12g"] * header.count(",")
            with (path := folder / f"{name}.csv").open("x", encoding="utf-8") as file:
                made.append(path)
                np.savetxt(file, table, formats, ",", header=header, comments="")
    except BaseException:
        for path in made:
            path.unlink()
        raise
    for path, table in zip(made, tables.values(), strict=True):
        print(f"Wrote {path}: {len(table)} rows")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("product", type=Path, help="MTD_DS.xml, a product's .zip or .SAFE folder")
    parser.add_argument("out_folder", type=Path, help="where the CSV files go")
    args = parser.parse_args(arguments)
    try:
        # Even a file that this product would not replace: a replay would take it for this arc's.
        for name in (*TRACKERS.values(), "gyro", "mission_attitude"):
            if (path := args.out_folder / f"{name}.csv").exists():
                sys.exit(f"Error: {path} already exists; remove it or name another folder")
        tables = convert(read_xml(args.product))
        write(tables, args.out_folder)
    except OSError as error:
        sys.exit(f"Error: {error.filename or args.out_folder}: {error.strerror or error}")
    except ET.ParseError as error:
        sys.exit(f"Error: {args.product}: not XML, or cut short ({error})")
    except (zipfile.BadZipFile, zlib.error) as error:
        sys.exit(f"Error: {args.product}: not a zip file, or a damaged one ({error})")
    except ValueError as error:
        sys.exit(f"Error: {args.product}: {error}")
    year = datetime.fromtimestamp(next(iter(tables.values()))[0, 0], timezone.utc).year
    print(f"Contains Copernicus Sentinel data {year}.")


if __name__ == "__main__":
    main()
