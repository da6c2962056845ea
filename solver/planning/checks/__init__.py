"""The checks behind a report. Each looks at a motion, and yields findings."""
