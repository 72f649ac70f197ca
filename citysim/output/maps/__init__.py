"""What every map of a city shows. Pictures, the viewer and reports only paint it."""
