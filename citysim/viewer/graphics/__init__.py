"""OpenGL: a context, and painting triangles, lines, people and text."""
