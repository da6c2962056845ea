"""Chains that hang, blow and collide, stepped through time at a rate of their own.

The unknown is each bone's *deflection*: its unit direction less that of the pose it is sprung to.
Mass, stiffness and damping are then constant matrices, the same for x, y and z, and are integrated
exactly. All else is a constraint along one direction: a bone's length, a contact, a link, a limit.

| Module        | Job                                                              |
|---------------|------------------------------------------------------------------|
| `simulate`    | from a chain and its surroundings to the turn of each bone       |
| `batch`       | sets up some whole trees of it to be stepped together            |
| `shot`        | steps some bones through a stretch with no cut                   |
| `preview`     | steps only from an edit to the frame on screen                   |
| `linkage`     | mass, stiffness and damping                                      |
| `constraints` | finds the forces that keep the constraints in one step           |
| `bounds`      | angle limits, locks and links                                    |
| `contacts`    | probes along the bones, and what a collider tells about them     |
| `capsules`    | a body as capsules: fitting them, and colliding with them        |
| `pinning`     | steers a chain through its pinned poses                          |
| `posing`      | between directions in the world and turns of the joints          |
| `wind`        | force fields and their gusts                                     |
"""
