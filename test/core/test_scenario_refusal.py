"""`adcs run` refuses a bad or boundless scenario with one line, and starts nothing."""

import os
import resource
import subprocess

import pytest

from support.installed import SCRIPTS
from support.repeats import cases

ADCS = SCRIPTS / "adcs"
MEMORY_BYTES, CPU_S = 1 << 30, 20
DEMO = "extends: demo\n"


def aliased(leaf, levels):
    """Return a short list that expands to 10 ** levels copies of a value."""
    lists = [f"&a{level + 1} [{f'*a{level},' * 10}]" for level in range(levels)]
    return f"[&a0 {leaf}, {', '.join(lists)}]"


# What the message must say, and the file. test/ros/test_bad_input.py has such faults too.
FAULTS = {
    ":2: duraton_s: is not a known key; did you mean duration_s?": DEMO + "duraton_s: 5",
    "inertia_kg_m2: is impossible": DEMO + "spacecraft: {inertia_kg_m2: [1, 1, 3]}",
    "axes: span only a plane": DEMO + "spacecraft: {wheels: {axes: [[1,0,0], [0,1,0], [1,1,0]]}}",
    "sun.rate_hz: must be greater than 0": DEMO + "sensors: {sun: {rate_hz: 0}}",
    "duration_s: must be a finite number": DEMO + "duration_s: .nan",
}
EXCESSES = {
    "2048 KiB": "#" * (2048 * 1024 + 1),
    "more than 50000 values": f"name: {aliased(1, 12)}",
    "more than 2000000 characters": f"name: {aliased('x' * 200_000, 4)}",
    "expands to more": f"name: {aliased('{' + 'k' * 200 + ': 1}', 4)}",
    "more than 16 deep": "name: " + "{a: " * 50_000,
    "leads back to this file": "extends: mine",
    "duration_s: takes 4e+10 ticks": DEMO + "duration_s: 1e9",
    "sun.rate_hz: must be less than or equal to 10000": DEMO + "sensors: {sun: {rate_hz: 1e9}}",
}
FILES = FAULTS | EXCESSES


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_S, CPU_S))


@pytest.mark.parametrize("words", cases(FILES, quick=EXCESSES))
def test_the_command_refuses_under_a_cap_on_memory_and_time(words, write):
    done = subprocess.run(
        [ADCS, "run", write(FILES[words]), "--out", "run"],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves address space
        preexec_fn=cap,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    (message,) = done.stderr.splitlines()
    assert "mine.yaml" in message
    assert words in message
    assert os.listdir() == ["mine.yaml"]
