"""Share a torque among wheels, magnetorquers and thrusters."""
