"""What runs on a robot, and nothing else."""
