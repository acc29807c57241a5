"""From a frame to a sample: the arguments, the certainty units, the draw and later stages."""
