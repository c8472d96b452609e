"""Orbits by SciPy and ERFA alone, and the files that hold them."""

import erfa
import numpy as np
from scipy.integrate import solve_ivp

MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3
EPOCH, EPOCH_NS = "2024-03-15T12:00:00Z", 1_710_504_000 * 10**9
START = np.array([4.2e6, 3.1e6, 4.5e6, -2.9e3, -4.2e3, 5.62e3])
STATED = {"position_m": START[:3].tolist(), "velocity_m_s": START[3:].tolist(), "j2": True}


def integrated(times_s, start=START, j2=J2):
    """Return states in GCRS."""

    def slope(_, state):
        r = np.linalg.norm(position := state[:3])
        shape = np.array([1, 1, 3]) - 5 * (position[2] / r) ** 2
        return [*state[3:], *(-MU * position / r**3 * (1 + 1.5 * j2 * (RADIUS / r) ** 2 * shape))]

    path = solve_ivp(slope, (0, max(times_s)), start, "DOP853", dense_output=True, rtol=1e-12)
    return path.sol(times_s).T


def stamps(times_s):
    return EPOCH_NS + np.rint(np.multiply(times_s, 1e9)).astype(np.int64)


def earth_fixed(times_s, states):
    """The velocity is the difference of positions a second apart, by IAU 2006."""

    def turned(shift_s):
        days = (np.asarray(times_s) + shift_s) / 86400
        axes = erfa.c2t06a(2460385.0, days + 69.184 / 86400, 2460385.0, days, 0, 0)
        return erfa.rxp(axes, states[:, :3] + shift_s * states[:, 3:])

    return np.hstack([turned(0), turned(0.5) - turned(-0.5)])


def oem_segment(times_s, states, ahead_s=0, **keys):
    dates = np.datetime_as_string(stamps(np.add(times_s, ahead_s)).astype("datetime64[ns]"), "ms")
    meta = {"OBJECT_NAME": "SAT", "CENTER_NAME": "EARTH", "REF_FRAME": "EME2000"}
    meta |= {"TIME_SYSTEM": "UTC", "START_TIME": dates[0], "STOP_TIME": dates[-1]} | keys
    rows = [
        f"{date} {' '.join(f'{value / 1000:.9f}' for value in state)}"
        for date, state in zip(dates, states, strict=True)
    ]
    lines = ["META_START", *(f"{key} = {value}" for key, value in meta.items()), "META_STOP", *rows]
    return "\n".join(lines) + "\n"


def oem(*segments):
    return "CCSDS_OEM_VERS = 2.0\nCOMMENT for a test\nORIGINATOR = TEST\n\n" + "\n".join(segments)


def on_board(almanac, times_s):
    """Return the states that flight code or truth sees."""
    states = []
    for time_ns in stamps(times_s).tolist():
        almanac.cover(time_ns, time_ns)
        place = almanac.ephemeris.at(time_ns)
        states.append([*place.position, *place.velocity])
    return np.array(states)


def misses(found, true):
    """Return the largest errors of position and of velocity."""
    return np.linalg.norm((found - true).reshape(-1, 2, 3), axis=2).max(axis=0)


def signed(line):
    """Return a line of a two-line element set with its checksum made right."""
    return line[:68] + str(sum(int(c) if c.isdigit() else c == "-" for c in line[:68]) % 10)
