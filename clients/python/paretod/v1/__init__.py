"""The wire contract, generated from proto/paretod/v1 by `make stubs`."""
