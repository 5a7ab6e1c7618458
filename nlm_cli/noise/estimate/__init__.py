"""From an image to a model of its noise: gather evidence, fit, choose, and report doubts."""
