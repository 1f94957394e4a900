"""A simple power system for the controller to control. None of it is in attachment C."""
