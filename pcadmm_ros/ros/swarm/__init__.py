"""What a simulation or a replay adds: a world or a player, processes, and a monitor."""
