"""What is assumed about a body: its masses, and how its joints move."""
