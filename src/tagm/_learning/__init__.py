"""Inference over whole series, EM, starts, selection and online updates."""
