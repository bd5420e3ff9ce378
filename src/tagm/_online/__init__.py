"""Learning from a stream: online EM, sliding windows and the detection of new regimes."""
