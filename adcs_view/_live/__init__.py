"""The view of a running graph, and its controls. Only this part of the view needs ROS."""
