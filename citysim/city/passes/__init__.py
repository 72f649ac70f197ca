"""The passes that turn a map's features into a city; `citysim.city.build` lists them."""
