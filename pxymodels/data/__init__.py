"""From a formula and a frame to one checked sample. Private."""
