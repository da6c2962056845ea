"""Property groups: everything that the add-on stores in a .blend."""
