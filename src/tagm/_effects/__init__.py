"""What the time and the inputs add to each variable: an additive model, and the search for seasons.

A row's *context* is `[clock, *inputs]`: what is known of it besides its variables.
"""
