"""How well one field tells of another."""
