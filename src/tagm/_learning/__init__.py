"""EM, the M-step and the choice of edges, for a model whose form is given."""
