"""Automatic generation control, every six seconds.

`controller/` is the controller, and knows nothing of what it controls. `simulated/` is a simple
power system for it, and `replay.py` a recorded one.
"""
