"""Reads any rig as a tree of rigid bodies, and turns the bodies' motion back into its channels.

| Term     | Meaning                                                       | Module     |
|----------|---------------------------------------------------------------|------------|
| node     | the object, or one of its pose bones                          | `nodes`    |
| part     | a node that carries some of the body's mass or skin           | `anatomy`  |
| control  | a node whose channels move a part; on a plain rig, the part   | `controls` |
| body     | a part that is solved for, with the small parts that ride it  | `figure`   |
| `Rig`    | all of these, with the keys and bone settings, read once      | `rig`      |

In shapes, K counts samples and B bodies.
"""
