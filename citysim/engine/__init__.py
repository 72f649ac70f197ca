"""The crowd's arrays, its neighbours and solids, and the step."""
