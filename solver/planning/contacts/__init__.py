"""The contact schedule: what touches what, when, and how sure that is."""
