"""ROS messages as bytes, and a robot's inputs as measurements, live or from a bag."""
