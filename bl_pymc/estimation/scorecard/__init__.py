"""How a log's sources have done out of sample. No model has a part in it."""
