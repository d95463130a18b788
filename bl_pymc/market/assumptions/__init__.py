"""Capital market assumptions and policy benchmarks, read as they are published."""
