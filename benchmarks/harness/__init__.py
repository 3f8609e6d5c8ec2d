"""What the benchmarks share: studies, servers and peers to run, and a ledger of finished runs."""
