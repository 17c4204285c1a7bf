"""Biology and prices in, a Markov decision process out. Internal."""
