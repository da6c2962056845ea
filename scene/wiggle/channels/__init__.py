"""What can wiggle: data-blocks, their properties and F-curves, and the frames to solve on."""
