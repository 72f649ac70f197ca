"""All knowledge of OpenStreetMap tags: each function turns tags into a plain answer."""
