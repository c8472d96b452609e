"""A whole run as arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from adcs_core.blocks import blocks_of
from adcs_core.events import Event, describe
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import Outcome, Quantity
from adcs_core.units import S_PER_NS
from adcs_io._channels import CHANNELS
from adcs_io.batch import Batch, Frame, join
from adcs_io.run_folder import Summary


@dataclass(frozen=True, repr=False)
class Run:
    """One row for each tick, in SI units. Quaternions are x, y, z, w. What is unknown is NaN."""

    summary: Summary  # as in summary.json
    time_ns: NDArray[np.int64]  # UTC since 1970
    time_s: Floats  # since the first row
    true_attitude: Floats  # body to inertial
    true_rate: Floats  # body axes
    position: Floats  # GCRS
    velocity: Floats
    attitude: Floats  # estimated, like the next three
    rate: Floats
    attitude_covariance: Floats  # 3 × 3, of a rotation vector in body axes
    rate_covariance: Floats
    knowledge_error: Floats  # the rotation from truth to the estimate, body axes
    pointing_error: Floats  # the rotation from the target to truth, body axes
    wheel_speeds: Floats  # a column for each wheel
    motor_torques: Floats
    sensors: dict[str, tuple[Floats, Floats]]  # by name: each sample's `time_s` and value
    # By sensor: `time_s`, residual in its axes, NIS, and whether the sample was used.
    innovations: dict[str, tuple[Floats, Floats, Floats, NDArray[np.bool_]]]
    parameters: dict[str, tuple[Floats, Floats]]  # by name: the three values, and their σ
    events: list[tuple[float, str, str]]  # `time_s`, the part that it concerns, and what happened
    # Whether there is an estimate, and the controller may use it.
    is_valid: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))
    # By channel, such as `dipoles`, `target` or `controller_log`: a column for each of its names.
    channels: dict[str, dict[str, Floats]] = field(default_factory=dict)

    @property
    def warnings(self) -> list[Summary]:
        """Each has a `kind`, `who` and `what`."""
        return list(self.summary.get("warnings", ()))

    @property
    def requirements(self) -> dict[str, Summary]:
        """By name, such as `phases.image.ape_deg`: each has a `limit`, a `value` and `met`."""
        return {item["name"]: item for item in self.summary["requirements"]}

    @property
    def engine(self) -> str:
        """How the run was computed: "compiled" or "interpreted"."""
        return str(self.summary["engine"])

    @property
    def draws(self) -> Summary:
        """The values that were drawn for this seed, by dispersion."""
        return dict(self.summary.get("draws", {}))

    def __repr__(self) -> str:
        kinds = ", ".join(dict.fromkeys(item["kind"] for item in self.warnings))
        warned = f", with warnings: {kinds}" if kinds else ""
        return f"<Run of {self.summary['scenario']}: {len(self.time_s)} rows{warned}>"


def as_run(scenario: Scenario, batches: Iterable[Batch], summary: Summary) -> Run:
    whole = join(list(batches))
    frames, sensors, innovations = whole.frames, {}, {}
    compared = whole.verdicts[~np.isnan(whole.verdicts["nis"])]
    start_ns = frames["time_ns"][0] if len(frames) else 0
    for index, (name, sensor) in enumerate(scenario.sensors.items()):
        own = whole.readings[whole.readings["source"] == index]
        width = 4 if sensor.quantity == Quantity.ATTITUDE else 3
        sensors[name] = ((own["time_ns"] - start_ns) * S_PER_NS, own["value"][:, :width])
        own = compared[compared["source"] == index]
        times_s, used = (own["time_ns"] - start_ns) * S_PER_NS, own["outcome"] == Outcome.USED
        innovations[name] = (times_s, own["residual"], own["nis"], used)
    blocks = blocks_of(scenario)
    values, sigmas = (
        columns.reshape(len(frames), len(blocks), 3)
        for columns in (whole.parameters, whole.parameter_sigmas)
    )
    names = scenario.event_names
    events = [
        (float((event.time_ns - start_ns) * S_PER_NS), *describe(event, *names))
        for event in map(Event._make, whole.events.tolist())
    ]
    return Run(
        summary=summary,
        time_s=(frames["time_ns"] - start_ns) * S_PER_NS,
        wheel_speeds=whole.wheel_speeds,
        motor_torques=whole.motor_torques,
        sensors=sensors,
        innovations=innovations,
        parameters={block.name: (values[:, n], sigmas[:, n]) for n, block in enumerate(blocks)},
        events=sorted(events, key=lambda event: event[0]),
        is_valid=~np.isnan(frames["attitude"][:, 0]) & (frames["is_unfit"] == 0),
        channels={
            channel.name: dict(zip(channel.names(scenario), rows.T, strict=True))
            for channel in CHANNELS
            if (rows := whole.channel(channel.name)).size
        },
        **{name: frames[name] for name in Frame._fields if name != "is_unfit"},
    )
