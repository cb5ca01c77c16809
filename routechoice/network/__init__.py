"""The road network, and how its links, zones and turns map onto the search graph."""
