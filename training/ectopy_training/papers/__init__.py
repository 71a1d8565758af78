"""What the reproductions of published methods share. See docs/papers.md."""
