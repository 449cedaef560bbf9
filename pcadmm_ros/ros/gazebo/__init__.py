"""The swarm in Gazebo: the generated world, the bridge, and the node that plays the sensors."""
