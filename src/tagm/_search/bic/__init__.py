"""The search for the paper's model: starts of EM, and the number of states by BIC."""
