"""Finding the states: the starts of EM, the number of states, the timescale and the view."""
