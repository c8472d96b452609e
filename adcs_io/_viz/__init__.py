"""What a 3D viewer is shown: frames, a robot description and markers, without ROS."""
