"""What a city keeps for demand, drawing and names."""
