"""EM, the M-step and edge selection, for a model whose hyperparameters are given."""
