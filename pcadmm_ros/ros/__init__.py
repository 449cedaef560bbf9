"""Nodes, parameters, processes and Gazebo: the only folder that imports rclpy."""
