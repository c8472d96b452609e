"""What a time column's heading, and the lines above the table, say of its times."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from adcs_core._stamps import NO_TIME, STAMP, names_zone, parse_date
from adcs_core.units import NS_PER_S
from adcs_io._timing import DAY_NS
from adcs_io._zones import ABBREVIATIONS
from adcs_io.telemetry.kinds import unit_among
from adcs_io.telemetry.table import Label

UNIX_UNITS = {"s": NS_PER_S, "ms": 10**6, "us": 10**3, "ns": 1}
SUFFIX_UNITS = {**UNIX_UNITS, "day": DAY_NS}  # t_min is more likely a temperature than a time
UNITS = {**SUFFIX_UNITS, "min": 60 * NS_PER_S, "h": 3600 * NS_PER_S, "week": 7 * DAY_NS}

GPS_NS, J2000_NS = parse_date("1980-01-06"), parse_date("2000-01-01T12:00")
DAY_COUNTS = {  # and their origins
    "jd": -4_881_175 * DAY_NS // 2,
    "mjd": -40_587 * DAY_NS,
    "datenum": -719_529 * DAY_NS,
}
_ORIGINS = (  # the words, the origin, and the unit that they imply
    (r"mjd 2000", parse_date("2000-01-01"), "day"),
    (r"mod julian", parse_date("1941-01-05T12:00"), "day"),  # GMAT's
    (r"mjd|modified julian", DAY_COUNTS["mjd"], "day"),
    (r"j 2000", J2000_NS, None),
    (r"jd|jdate|julian", DAY_COUNTS["jd"], "day"),
    (r"datenum", DAY_COUNTS["datenum"], "day"),
    (r"gps epoch", GPS_NS, None),
    (r"unix(time)?|posix|1970", 0, None),
)
_SCALES = {
    "UTC": r"utc[gj]?|gmt|zulu",
    "TAI": r"tai[gj]?",
    "GPS": r"gps\w*",
    "TT": r"tt|tdtg?",
    "another": r"tdbg?|tcb|tcg|ut 1|a 1|bdt|gst|glonass|galileo|bei ?dou",
}
_SINCE = re.compile(r"(?:since|from|after|past)[ _]+(?:the )?", re.I)
_ELAPSED = re.compile(r"\b(boot|uptime|ep sec|since(?! (the )?epoch))\b")
_ZONE = re.compile(
    r"(?i:utc|gmt)(?:[ _]offset\W*?)? ?[-+] ?\d+(?:[:.,]\d+)?|(?<=[\[(])[-+]\d\d:?\d\d(?=[\])])"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific)/[\w/-]+"
)
_NAMED_SYSTEM = re.compile(
    r"\btime(?:stamp)?s?[ _]?(?:(?P<key>system|scale|zone|standard|reference|base)\b[\s:=]*(?:is )?"
    r"|(?:are |is )?in |(?:are|is|[:=]) ?(?=[a-z]\S*(?: time)?\W*$))(?P<value>.+)"
    r"|^\W*(?=utc[ _]offset)(?P<offset>.+)",
    re.I,
)
_OF_TIME = re.compile(r"\b(times?|timestamps?|timezone|tz|clocks?|dates?|epoch|zone)\b")
_LOCAL = ("LOCAL", "LOCALTIME", "LCLG", "LCLJ")  # the last two are STK's
_NO_ZONES = ("MET", "OBT", "SCET", "ERT")  # elapsed, on-board, event and Earth-received time
_DASHES = str.maketrans("\u2212\u2013", "--")
_NAMED_START = re.compile(
    r"^\W*(?:(?:scenario ?)?epoch|t0|start(?:[ _]?(?:time|date))?)\b\W+", re.I
)


class Claims(NamedTuple):
    unit: str | None = None
    origin_ns: int | None = None
    is_elapsed: bool = False  # the count is from a start whose date is not given
    scale: str | None = None  # "another" for one that we lack, or for several
    zone: str | None = None
    start_ns: int | None = None  # a date above the table, for times that begin at zero
    start_scale: str | None = None  # of that date
    unclear: str | None = None  # words that may name a scale or a zone, and were not understood


def words_of(text: str) -> str:
    """Part `gpsWeek`, `UTCModJulian` and `t_J2000` into words in lower case."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-zµμ]+|\d+", text)).lower()


def read_claims(label: Label, preamble: Iterable[str] = ()) -> Claims:
    """The heading comes first. Lines above it count only where they speak of the time."""
    heading = label.text if label.unit in label.text else f"{label.text} ({label.unit})"
    found = [Claims(unit_among(label.unit, UNITS)), _read(heading)]
    if not found[0].unit and found[1]._replace(unit=None) == Claims():
        found.append(_read_remark(label.unit))
    found += (_read_line(line, label) for line in preamble)
    merged = Claims(*map(_first, zip(*found, strict=True)))
    if len({claims.scale for claims in found} - {None}) > 1 and not found[1].scale:
        return merged._replace(scale="another")
    return merged


def _read_remark(remark: str) -> Claims:
    """Interpret the text in a heading's brackets, if it is not a known unit, scale or zone."""
    if re.fullmatch(r"[A-Z]{1,3}T", remark) and remark not in _NO_ZONES:
        return Claims(scale="another") if remark == "ET" else Claims(zone=remark)
    is_name = re.fullmatch(r"[A-Z][A-Za-z ]+", remark) and not re.match(r"ISO|YY|DD|HH", remark)
    return Claims(unclear=remark if is_name else None)


def _read_line(line: str, label: Label) -> Claims:
    words, said = words_of(line), _read(line)
    unclear = Claims(unclear=line if said.zone or said.scale not in (None, "UTC") else None)
    if match := _NAMED_START.match(line):
        start_ns = _date_at(line, match.end())
        if start_ns is None or (said.zone and not names_zone(line)):
            return unclear if start_ns else Claims()
        own = Claims() if said.zone else unclear
        return own._replace(start_ns=start_ns, start_scale=said.scale)
    if "since" in words.split() and said.unit:
        is_of_column = {"time", "times", "timestamp", label.name} & {*words.split()}
        return said if is_of_column or unit_among(words.split()[0], UNITS) else Claims()
    if match := _NAMED_SYSTEM.search(line):
        value = (match["value"] or match["offset"]).strip(" .,;")
        named = _read(value)._replace(unit=unit_among(value.split(" ")[0].strip(".,;"), UNITS))
        if named != Claims():
            return named
        if match["offset"] or (match["key"] or "").lower() == "zone":
            return Claims(zone=value)
        if match["key"] and value.isalpha():
            return Claims(unclear=line)
    return unclear if _OF_TIME.search(words) else Claims()


def _first(values: tuple[Any, ...]) -> Any:
    return next((value for value in values if value is not None and value is not False), None)


def _read(text: str) -> Claims:
    words, zone = words_of(text), _ZONE.search(text.translate(_DASHES))

    def says(pattern: str) -> bool:
        return bool(re.search(rf"\b(?:{pattern})\b", words))

    origin_ns, unit = next(((ns, unit) for name, ns, unit in _ORIGINS if says(name)), (None, None))
    scales = [scale for scale, pattern in _SCALES.items() if says(pattern)]
    if since := _SINCE.search(text):
        before = reversed(words_of(text[: since.start()]).split())
        unit = next(filter(None, (unit_among(word, UNITS) for word in before)), unit)
        if (date_ns := _date_at(text, since.end())) is not None:
            origin_ns = date_ns
            zone = zone if zone and zone.start() < since.start() else None  # else the date has it
    elif not unit:
        units = (unit_among(word, UNIX_UNITS) for word in reversed(words.split()) if len(word) > 1)
        unit = next(filter(None, units), None)
    names = [word.upper() for word in words.split()]
    named = next((name for name in names if name in {*ABBREVIATIONS, *_LOCAL}), None)
    return Claims(
        unit,
        origin_ns,
        origin_ns is None and bool(_ELAPSED.search(words)),
        "another" if len(scales) > 1 else next(iter(scales), None),
        zone[0] if zone else named,
    )


def _date_at(text: str, place: int) -> int | None:
    match = STAMP.match(text, place)
    time_ns = parse_date(match[0]) if match else NO_TIME
    return None if time_ns == NO_TIME else time_ns
