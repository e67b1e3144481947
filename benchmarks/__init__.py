"""Speed, memory and quality on real data. Run each as `python -m benchmarks.NAME`."""
