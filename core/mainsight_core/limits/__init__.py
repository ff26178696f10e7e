"""How far the truth may lie from an estimate."""
