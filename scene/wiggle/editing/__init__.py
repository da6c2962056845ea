"""What the operators do: choose, add, remove and apply modifiers."""
