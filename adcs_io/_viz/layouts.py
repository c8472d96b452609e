"""An RViz configuration and a Foxglove layout. Those of the demo are shipped in `config/viz`."""

import json
from typing import Any

import yaml

from adcs_core.scenario import Scenario
from adcs_io import topics
from adcs_io._viz.geometry import geometry_of
from adcs_io._viz.names import DESCRIPTION, MARKERS, frames_of
from adcs_io.topics import Topic

_DISTANCE = 8  # of the camera, in the spacecraft's radii
_BACKGROUND = (20, 24, 36)


def rviz_config(scenario: Scenario, namespace: str) -> str:
    frames, radius = frames_of(scenario, namespace), geometry_of(scenario).radius

    def display(kind: str, name: str, keys: dict[str, Any], *, on: bool = True) -> dict[str, Any]:
        return {"Class": f"rviz_default_plugins/{kind}", "Name": name, "Enabled": on, **keys}

    def axes(name: str, frame: str, length: float, *, on: bool) -> dict[str, Any]:
        sizes = {"Length": round(length * radius, 3), "Radius": round(0.03 * radius, 4)}
        return display("Axes", name, {"Reference Frame": frame, **sizes}, on=on)

    def source(topic: Topic, durability: str) -> dict[str, Any]:
        return {
            "Value": topic.within(namespace),
            "Depth": 5,
            "History Policy": "Keep Last",
            "Reliability Policy": "Reliable",
            "Durability Policy": durability,
        }

    model = {
        "Description Source": "Topic",
        "Description Topic": source(DESCRIPTION, "Transient Local"),
    }
    tree = {"Show Names": True, "Show Arrows": False, "Marker Scale": round(2 * radius, 3)}
    manager = {
        "Class": "",
        "Name": "root",
        "Global Options": {
            "Fixed Frame": frames.inertial,
            "Background Color": "; ".join(map(str, _BACKGROUND)),
            "Frame Rate": 30,
        },
        "Displays": [
            display("RobotModel", "Spacecraft", model),
            display("MarkerArray", "Markers", {"Topic": source(MARKERS, "Volatile")}),
            axes("Estimated axes", frames.body, 1.5, on=True),
            axes("True axes", frames.true_body, 1.7, on=False),
            axes("Orbit frame", frames.orbit, 2.3, on=False),
            display("TF", "All frames", tree, on=False),
        ],
        "Tools": [{"Class": "rviz_default_plugins/MoveCamera"}],
        "Views": {
            "Current": {
                "Class": "rviz_default_plugins/Orbit",
                "Name": "Current View",
                "Target Frame": "<Fixed Frame>",
                "Distance": round(_DISTANCE * radius, 2),
                "Near Clip Distance": 0.01,
                "Pitch": 0.4,
                "Yaw": 2.0,
            }
        },
    }
    config = {
        "Panels": [
            {"Class": f"rviz_common/{name}", "Name": name} for name in ("Displays", "Views")
        ],
        "Visualization Manager": manager,
        "Window Geometry": {"Width": 1280, "Height": 800},
    }
    return yaml.safe_dump(config, sort_keys=False)


def foxglove_layout(scenario: Scenario, namespace: str) -> str:
    frames, radius = frames_of(scenario, namespace), geometry_of(scenario).radius

    def plot(title: str, topic: Topic, series: dict[str, str]) -> dict[str, Any]:
        common = {"enabled": True, "timestampMethod": "headerStamp"}
        paths = [
            {"value": f"{topic.within(namespace)}.{path}", "label": label, **common}
            for label, path in series.items()
        ]
        return {"foxglovePanelTitle": title, "paths": paths, "xAxisVal": "timestamp"}

    model = {
        "instanceId": "spacecraft",
        "layerId": "foxglove.Urdf",
        "label": "Spacecraft",
        "visible": True,
        "frameLocked": True,
        "sourceType": "topic",
        "topic": DESCRIPTION.within(namespace),
        "order": 1,
    }
    camera = {"distance": round(_DISTANCE * radius, 2), "near": 0.01, "far": 1000}
    view = {
        "followTf": frames.inertial,
        "followMode": "follow-pose",
        "cameraState": {**camera, "perspective": True, "phi": 65, "thetaOffset": 45},
        "scene": {
            "backgroundColor": "#{:02x}{:02x}{:02x}".format(*_BACKGROUND),
            "transforms": {"showLabel": False, "axisScale": round(radius, 2), "lineWidth": 0},
        },
        "topics": {MARKERS.within(namespace): {"visible": True}},
        "layers": {"spacecraft": model},
    }
    rates = {axis: f"twist.twist.angular.{axis}" for axis in "xyz"}
    speeds = {f"wheel_{n + 1}": f"velocity[{n}]" for n in range(len(scenario.rotors))}
    layout = {
        "configById": {
            "3D!spacecraft": view,
            "Plot!rate": plot("Estimated rate, rad/s", topics.ESTIMATE, rates),
            "Plot!wheels": plot("Wheel speed, rad/s", topics.WHEEL_STATE, speeds),
        },
        "globalVariables": {},
        "userNodes": {},
        "playbackConfig": {"speed": 1},
        "layout": {
            "direction": "row",
            "splitPercentage": 65,
            "first": "3D!spacecraft",
            "second": {"direction": "column", "first": "Plot!rate", "second": "Plot!wheels"},
        },
    }
    return json.dumps(layout, indent=2) + "\n"
