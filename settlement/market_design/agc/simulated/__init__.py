"""A simple power system for the controller to control. None of it is in attachment C.

Load is the sum of the base points, what the market left unmet, and noise. A disturbance
of `agc.disturbance_mw` calls a pickup. That is written to `events`, as a large event from
`real_time.large_event_loss_mw`.
"""
