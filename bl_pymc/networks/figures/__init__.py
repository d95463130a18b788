"""The paper's figures, each written with its own densities. One file holds one figure."""
