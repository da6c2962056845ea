"""The one way into Blender's animation, which every tool uses.

| Module       | Job                                                                            |
|--------------|--------------------------------------------------------------------------------|
| `actions`    | finds and makes actions, slots and F-curves, and builds data paths             |
| `keys`       | reads keys, writes them in bulk, and says which are baked                      |
| `timing`     | the frame rate, Time Stretching, and `SAME_FRAME`                              |
| `sampling`   | moves the playhead and samples the scene; nothing else calls `frame_set`       |
| `visibility` | makes Blender evaluate objects that are disabled or excluded                   |
| `pose`       | reads and writes poses, and keeps one that is not keyed yet                    |
| `playback`   | where and how an action plays: NLA strips, repeats, solo tracks and influence  |
| `snapshots`  | notices edits: snapshots of keys, their differences and digests, and renames   |
| `events`     | handlers and timers, and whether the animator is in the middle of an edit      |
| `versions`   | the format version of stored data                                              |

A frame is in *animation time*, where the editors draw the keys, unless it is called a playhead
frame. The two differ only under Time Stretching: see `timing`.
"""
