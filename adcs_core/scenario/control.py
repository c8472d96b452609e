"""The scenario section that sets up the controller."""

from typing import Literal

from adcs_core.scenario.fields import PerAxis, Seconds, Section


class Controller(Section):
    type: Literal["pd", "none"] = "pd"
    """`none` leaves the wheels alone."""
    kp: PerAxis = (0.3, 0.3, 0.3)
    """N m for each unit of the error quaternion's vector part: one value or three."""
    kd: PerAxis = (1.0, 1.0, 1.0)
    """N m for each rad/s of rate error: one value or three."""
    feed_forward: bool = True
    """Cancel the gyroscopic torque ω × H."""
    start_s: Seconds = 0.0
    """The wheels get no torque before this."""
