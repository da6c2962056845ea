"""Reads an object as a figure of rigid bodies, and turns their motion back into channels."""
