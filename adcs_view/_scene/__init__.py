"""The 3D scene. The spacecraft is at its origin, and has a radius of one."""
