"""What is drawn in the city's metres, and the camera that looks at it."""
