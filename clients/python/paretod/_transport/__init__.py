"""Reaches a server: connections, requests, leases, and a server of the client's own."""
