"""The Bayesian aggregator of Mahoney, Comstock, deBlois and Darcy: a network of context, events and forecasters."""
