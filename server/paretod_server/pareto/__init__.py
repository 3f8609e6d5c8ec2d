"""Plain functions on objective vectors: one row a point, all finite, all minimised."""
