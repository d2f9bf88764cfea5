"""Speed and memory, against peers. Run `python -m benchmarks`; docs/performance.md has figures."""
