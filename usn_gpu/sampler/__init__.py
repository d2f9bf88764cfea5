"""How pair probabilities become edges fast: cells, blocks and coins, planned for a backend."""
