"""Going somewhere, staying a while and going on: itineraries, events and browsing."""
