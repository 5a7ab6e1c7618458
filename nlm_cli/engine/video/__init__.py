"""Runs the engine on video, whose planes differ in size and whose frames can be read only once."""
