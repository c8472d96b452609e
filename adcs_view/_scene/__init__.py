"""The 3D scene. The spacecraft is at its origin, and fits a sphere of radius one."""
