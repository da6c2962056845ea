"""The Optimize Motion panel, in `main`, and its sub-panels."""
