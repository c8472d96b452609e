"""The colours that the scene, the legend and the charts share."""

AXES = ("#ff6b6b", "#69db7c", "#5cb3ff")  # x, y, z
ESTIMATE, TARGET, SUN, SITE = "#f1f5ff", "#ff6ee6", "#ffd75e", "#ffa94d"
WHEELS = ("#66d9e8", "#ffc078", "#b197fc", "#c0eb75", "#faa2c1", "#91a7ff", "#ffe066", "#ced4da")

# A sensor's states.
WORKING, BLIND, ISOLATED, UNUSED = "working", "blind", "isolated", "not in use"
SENSORS = {WORKING: "#38e8c6", BLIND: "#ff5252", ISOLATED: "#ffa94d", UNUSED: "#8a93a6"}


def rgb(colour: str) -> tuple[int, int, int]:
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue


def wheel_colour(index: int) -> str:
    return WHEELS[index % len(WHEELS)]
