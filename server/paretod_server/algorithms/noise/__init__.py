"""What noise calls for: racing, and the confirmation that closes any noisy study."""
