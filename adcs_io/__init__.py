"""Bags, CSV and the run folder. Needs no ROS."""
