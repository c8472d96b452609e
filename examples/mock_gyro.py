"""A stand-in for a serial gyro at rest, to try serial_gyro.py without hardware.

python examples/mock_gyro.py gyro_port

It makes a serial port (a pseudo-terminal) with that name, and sends a line "x,y,z" in °/s for each
sample until Ctrl-C.
"""

import os
import random
import sys
import time
import tty
from contextlib import suppress
from pathlib import Path

BIAS_DEG_S, NOISE_DEG_S, RATE_HZ = (0.1, -0.2, 0.3), 0.025, 20

if len(sys.argv) != 2:
    raise SystemExit("usage: python mock_gyro.py PORT, where PORT is a name for the new port")
link = Path(sys.argv[1])
if os.path.lexists(link):
    raise SystemExit(f"mock_gyro: {link} exists already. Remove it, or choose another name.")

device, port = os.openpty()
tty.setraw(port)
link.symlink_to(os.ttyname(port))
print(f"A mock gyro is sending on {link}. Press Ctrl-C to stop it.", flush=True)
try:
    with suppress(KeyboardInterrupt):
        while True:
            rates = (random.gauss(bias, NOISE_DEG_S) for bias in BIAS_DEG_S)
            os.write(device, ",".join(f"{rate:.4f}" for rate in rates).encode() + b"\n")
            time.sleep(1 / RATE_HZ)
finally:
    link.unlink()
