"""`api.preview` writes nothing, follows every edit, and shows what Optimize Motion then writes."""

import bpy
import numpy as np
import pytest
import watching as w
from mathutils import Matrix
from spacetime_motion import api
from spacetime_motion.scene.animation import actions, keys
from spacetime_motion.scene.optimize import results
from spacetime_motion.scene.preview import contact_bars, ghost_skin, kept
from test_control_rigs import key_rigify_jump, with_ik_legs

CLOSE = 0.01  # metres
HOP = {1: (0, 0, 0.2), 13: (1, 0, 1.4), 25: (2, 0, 0.2), 37: (3, 0, 1.4), 49: (4, 0, 0.2)}


def distance(obj, preview, other):
    """The furthest that a head or a tail is from where it is in `other`, (frames, bones, 4, 4)."""
    lengths = [obj.data.bones[name].length for name in preview.bones] if obj.pose else [0.2]
    apart = (preview.to_world - other)[..., :3, :]
    tails = apart[..., 3] + np.array(lengths)[:, None] * apart[..., 1]
    return np.linalg.norm([apart[..., 3], tails], axis=-1).max()


def playing(obj, preview):
    bones = [obj.pose.bones[name] for name in preview.bones] if obj.pose else None
    return w.over(
        preview.frames,
        lambda: [obj.matrix_world @ bone.matrix for bone in bones] if bones else [obj.matrix_world],
    )


def miss(obj):
    """How far a preview is from what Optimize Motion writes next."""
    preview = api.preview(obj)
    w.optimize()
    return distance(obj, preview, playing(obj, preview))


def curve(obj, bone, channel, index):
    address = actions.bone_path(bone, channel), index
    return next(own for own in actions.active_fcurves(obj) if actions.address_of(own) == address)


def nudge(own, key, by=0.0, frames=0):
    own.keyframe_points[key].co_ui = np.add(own.keyframe_points[key].co, (frames, by))
    own.update()


def hips(rig, index=1):
    return curve(rig, rig.pose.bones[0].name, "location", index)


def everything(obj):
    """All that a preview might leave changed."""
    data, scene = bpy.data, bpy.context.scene
    bpy.context.view_layer.update()
    blocks = [[own.name for own in kind] for kind in (data.actions, data.objects, data.meshes)]
    pose = [np.array([bone.matrix_basis, bone.matrix]).tolist() for bone in obj.pose.bones]
    action = obj.animation_data.action.name
    return blocks, pose, action, w.curves(obj), scene.frame_current, obj.spacetime.report


def frames_sampled(work):
    seen = set()

    def note(scene, _):
        seen.add(scene.frame_current)

    bpy.app.handlers.frame_change_post.append(note)
    try:
        work()
    finally:
        bpy.app.handlers.frame_change_post.remove(note)
    return seen


def jumps(count, period=63, variety=0.05):
    """The example's jump, again and again, each a little unlike the last."""
    rig = w.example()
    for number, own in enumerate(actions.active_fcurves(rig)):
        once = keys.read_points(own)
        once[-1, 0] = period + 1
        stride = once[-1, 1] - once[0, 1] if own.data_path.endswith("location") else 0.0
        more = np.concatenate([once[1:] + np.multiply(n, [period, stride]) for n in range(count)])
        if "arm" in own.data_path:
            more[:, 1] += np.random.default_rng(number).normal(0, variety, len(more))
        keys.write(own, np.r_[once[:1], more])
        own.update()
    return rig


@pytest.mark.parametrize("kind", ["plain", "ik", "stepped"])
def test_a_preview_leaves_nothing_changed_and_is_what_is_then_written(scene, kind):
    rig = w.example()
    if kind == "ik":
        with_ik_legs(rig, poles=True)
    for _, key in w.each_key(rig) if kind == "stepped" else ():
        key.interpolation = "CONSTANT"
    scene.frame_set(10)
    rig.pose.bones[0].location.z = 7  # with no key
    before = everything(rig)
    first = api.preview(rig)
    assert everything(rig) == before
    assert first.frames.tolist() == list(w.JUMP_FRAMES)
    assert sorted(first.bones) == sorted(rig.pose.bones.keys())
    assert distance(rig, first, playing(rig, first)) > 3 * CLOSE

    kept_apart = first.to_world.copy()
    for key, by, frames in ((1, -0.05, 0), (5, 0.04, 0), (5, 0, 2)):
        nudge(hips(rig), key, by, frames)
        latest = api.preview(rig)
    assert np.array_equal(first.to_world, kept_apart)
    assert distance(rig, latest, kept_apart) > 3 * CLOSE
    assert miss(rig) < CLOSE


@pytest.mark.once
def test_a_long_shot_is_sampled_and_solved_only_around_an_edit(scene):
    rig = jumps(5)
    before = api.preview(rig)
    assert frames_sampled(lambda: api.preview(rig)) == set()
    nudge(hips(rig), 13, -0.05)  # the crouch on frame 143
    sampled = frames_sampled(lambda: api.preview(rig)) - {scene.frame_current}
    assert 143 in sampled and sampled <= set(range(105, 170))
    changed = before.frames[np.abs(api.preview(rig).to_world - before.to_world).any((1, 2, 3))]
    assert 143 in changed and np.ptp(changed) < 100

    for _ in range(6):  # as a drag goes
        nudge(hips(rig, 2), 17, 0.015)
        api.preview(rig)
    w.tag("AIRBORNE", 214, 227)
    assert frames_sampled(lambda: api.preview(rig)) <= {scene.frame_current}
    w.move_keys(rig, lambda frame: frame + 2 * (frame == 235))
    assert miss(rig) < CLOSE


@pytest.mark.once
def test_update_motion_solves_only_around_an_edit_too(scene):
    rig = jumps(3)
    source, frames = hips(rig), range(1, 191)
    w.optimize()
    bpy.ops.spacetime.update_motion()
    before = w.heads(rig, frames)
    nudge(source, 3, 0.02)  # the top of the first jump
    bpy.ops.spacetime.update_motion()
    updated = w.heads(rig, frames)
    assert np.abs(updated - before)[31].max() > 0.005
    assert np.abs(updated - before)[100:].max() < 1e-5
    w.optimize()
    assert np.abs(updated - w.heads(rig, frames)).max() < CLOSE / 2


@pytest.mark.once
def test_a_rigify_rig_after_a_series_of_edits(scene):
    import addon_utils  # on the path once bpy is loaded

    addon_utils.enable("rigify", default_set=True)
    try:
        bpy.ops.object.armature_basic_human_metarig_add()
        bpy.ops.pose.rigify_generate()
        rig, scene.render.fps = bpy.context.object, 30
    finally:
        addon_utils.disable("rigify", default_set=True)
    key_rigify_jump(rig, fk=False)
    scene.frame_set(20)
    before = everything(rig)
    api.preview(rig)
    assert everything(rig) == before
    assert frames_sampled(lambda: api.preview(rig)) == set()
    for edit in (("torso", "location", 2), ("chest", "rotation_quaternion", 1)):
        nudge(curve(rig, *edit), 1, -0.05)
        api.preview(rig)
    assert miss(rig) < CLOSE


def drag_a_handle(ball):
    key = curve(ball, "", "location", 0).keyframe_points[2]
    key.handle_left_type = key.handle_right_type = "FREE"
    key.handle_right.y += 2


def set_keys_in_bulk(ball):
    own = curve(ball, "", "location", 0)
    keys.overwrite(own, co=keys.read_points(own) * [1, 2])
    own.update()


def hang_from_a_moving_parent(ball):
    ball.parent = parent = w.empty((0, 0, 0))
    parent.keyframe_insert("location", frame=1)
    parent.location.y = 1
    parent.keyframe_insert("location", frame=49)
    api.preview(ball)
    nudge(actions.active_fcurves(parent)[1], 1, 2)


def change_a_constraint(ball):
    limit = ball.constraints.new("LIMIT_LOCATION")
    limit.use_min_y = True
    api.preview(ball)
    limit.min_y = 0.5


def move_a_target(ball):
    target = w.empty((0.5, 0.1, 1))
    w.tag("REACH", 7, 7, target=target)
    api.preview(ball)
    target.location.y = 0.3


def remove_a_tag(ball):
    w.tag("REACH", 7, 7, location=(0.5, 0.3, 1))
    api.preview(ball)
    ball.spacetime.tags.clear()


def undo_an_edit(ball):
    bpy.ops.ed.undo_push()
    nudge(curve(ball, "", "location", 0), 2, 0.5)
    bpy.ops.ed.undo_push()
    api.preview(ball)
    bpy.ops.ed.undo()


def edit_the_result(ball):
    w.optimize()
    api.preview(ball)
    for key in curve(ball, "", "location", 0).keyframe_points:
        key.co_ui.y += 0.5 * (key.co.x == 25)


def polish_the_result(ball):
    w.optimize()
    key = next(own for own in curve(ball, "", "location", 2).keyframe_points if own.co.x == 13)
    key.handle_right_type = key.handle_left_type = "FREE"
    key.interpolation, key.handle_right.y = "BEZIER", key.handle_right.y + 0.5
    ball.spacetime_detail.few_keys = False


def push_down_and_slide(ball):
    animation = ball.animation_data
    animation.nla_tracks.new().strips.new("Hop", 1, animation.action)
    animation.action = None
    api.preview(ball)
    animation.nla_tracks[0].strips[0].frame_start_ui = 11


EDITS = {
    "key": lambda ball: nudge(curve(ball, "", "location", 0), 2, 0.5),
    "last key": lambda ball: w.move_keys(ball, lambda frame: frame + 2.5 * (frame == 49)),
    "deleted key": lambda ball: w.drop_keys(ball, 37),
    "muted curve": lambda ball: setattr(curve(ball, "", "location", 0), "mute", True),
    "curve modifier": lambda ball: curve(ball, "", "location", 1).modifiers.new("NOISE"),
    "unkeyed channel": lambda ball: setattr(ball, "delta_location", (0, 1, 0)),
    "slider": lambda ball: setattr(ball.spacetime, "physics", 0.0),
    "range": lambda ball: setattr(ball.spacetime, "range", "SCENE"),
    "free timing": lambda ball: w.tag("TIMING", 1, 49),
    "frame rate": lambda _: setattr(bpy.context.scene.render, "fps", 20),
    "gravity": lambda _: setattr(bpy.context.scene, "gravity", (0, 0, -7)),
    "wiggle": lambda _: bpy.ops.spacetime.add_wiggle(data_path="scale", index=0),
    **{
        edit.__name__: edit
        for edit in (
            *(drag_a_handle, set_keys_in_bulk, hang_from_a_moving_parent, change_a_constraint),
            *(move_a_target, remove_a_tag, undo_an_edit, edit_the_result, polish_the_result),
            push_down_and_slide,
        )
    },
}


@pytest.mark.parametrize("edit", EDITS)
def test_no_kind_of_edit_is_missed(scene, edit):
    ball, scene.frame_end = w.keyed_ball(HOP), 30
    ball.keyframe_insert("scale", frame=1)
    name = ball.name
    api.preview(ball)
    EDITS[edit](ball)
    ball = bpy.data.objects[name]
    api.preview(ball)
    bpy.context.scene.frame_set(5)
    assert frames_sampled(lambda: api.preview(ball)) == set()
    assert miss(ball) < CLOSE / 5


def lengthen_a_bone(rig):
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones["shin.L"].tail.y += 0.1
    with pytest.raises(api.InputError, match="Edit Mode"):
        api.preview(rig)
    bpy.ops.object.mode_set(mode="OBJECT")


def fatten_the_head(rig):
    mesh = rig.children[0].data
    for vertex in (own for own in mesh.vertices if own.co.z > 1.5):
        vertex.co.xy *= 3
    bpy.context.scene.frame_set(3)


def weight_an_arm_to_the_head(rig):
    body = rig.children[0]
    arm = body.vertex_groups["forearm.L"].index
    for vertex in [own for own in body.data.vertices if own.groups[0].group == arm]:
        body.vertex_groups["forearm.L"].remove([vertex.index])
        body.vertex_groups["head"].add([vertex.index], 1, "REPLACE")


def rename(rig):
    w.tag("CONTACT", 1, 17, "foot.L")
    api.preview(rig)
    rig.name, rig.pose.bones["foot.L"].name = "Jumper", 'Left "foot"'


RIG_EDITS = {
    "bone mass": lambda rig: setattr(rig.pose.bones["head"].spacetime, "mass", 40),
    "no skin": lambda rig: bpy.data.objects.remove(rig.children[0]),
    "first pose": lambda rig: nudge(hips(rig), 0, -0.05),
    **{
        edit.__name__: edit
        for edit in (lengthen_a_bone, fatten_the_head, weight_an_arm_to_the_head, rename)
    },
}


@pytest.mark.once
def test_an_edit_of_the_rig_or_its_skin_has_it_read_again(scene):
    rig = w.example()
    rig.spacetime.range, rig.spacetime.frame_start, rig.spacetime.frame_end = "CUSTOM", 1, 9
    api.preview(rig)
    for name, edit in reversed(RIG_EDITS.items()):
        edit(rig)
        assert 1 in frames_sampled(lambda: api.preview(rig)), name
    assert 'Left "foot"' in api.preview(rig).bones
    assert miss(rig) < CLOSE


def raise_the_vertices(floor):
    floor.data.transform(Matrix.Translation((0, 0, 0.5)))


def put_a_slab_on_it(_):
    bpy.ops.mesh.primitive_plane_add(size=4, location=(0, 0, 0.5))


def key_it_higher(floor):
    floor.keyframe_insert("location", frame=1)
    api.preview(bpy.data.objects["Ball"])
    nudge(actions.active_fcurves(floor)[2], 0, 0.5)


def raise_its_parent(floor):
    floor.parent = w.empty((0, 0, 0))
    api.preview(bpy.data.objects["Ball"])
    floor.parent.location.z = 0.5


SET_EDITS = {
    "move it up": lambda floor: setattr(floor, "location", (0, 0, 0.5)),
    **{
        edit.__name__: edit
        for edit in (raise_the_vertices, put_a_slab_on_it, key_it_higher, raise_its_parent)
    },
}


@pytest.mark.parametrize("edit", SET_EDITS)
def test_a_dropped_ball_follows_an_edit_of_the_floor(scene, edit):
    bpy.ops.mesh.primitive_plane_add(size=10)
    floor, scene.frame_end = bpy.context.object, 24
    ball = w.keyed_ball({1: (0, 0, 1.2)})
    ball.spacetime.bounce = 0
    assert api.preview(ball).to_world[-1, 0, 2, 3] == pytest.approx(0.2, abs=CLOSE)
    SET_EDITS[edit](floor)
    assert api.preview(ball).to_world[-1, 0, 2, 3] == pytest.approx(0.7, abs=CLOSE)


def test_to_move_the_set_does_not_have_the_rig_read_again(scene):
    rig = w.example()
    rig.spacetime.range, rig.spacetime.frame_start, rig.spacetime.frame_end = "CUSTOM", 1, 9
    api.preview(rig)
    bpy.data.objects["Floor"].location.x += 0.1
    assert frames_sampled(lambda: api.preview(rig)) == {1}  # on which the set is read


@pytest.mark.once
def test_an_edit_that_changes_the_lowest_pose_is_followed_through_the_whole_shot(scene):
    rig = jumps(4, period=60, variety=0)
    thigh = curve(rig, "thigh.L", "rotation_euler", 0)
    for edit in ((hips(rig), 13, 0.015), (hips(rig), 15, 0.015), (thigh, 14, -0.06)):
        nudge(*edit)
    api.preview(rig)
    nudge(thigh, 16, 0.12)  # tips a landing foot, so that other points of it are the lowest
    assert miss(rig) < CLOSE


def test_a_throw_is_previewed_with_its_prop(scene):
    thrower = w.example("THROW")
    ball = next(tag.target for tag in thrower.spacetime.tags if tag.kind == "HOLD")
    previews = {own: api.preview(own) for own in (thrower, ball)}
    assert results.source_and_result(thrower)[1] is None
    w.optimize()
    for own, preview in previews.items():
        assert distance(own, preview, playing(own, preview)) < CLOSE


def test_bad_input_is_refused_and_a_new_file_starts_afresh(scene):
    ball = w.keyed_ball(HOP)
    before = api.preview(ball)
    nudge(curve(ball, "", "location", 0), 2, 0.5)
    w.tag("REACH", 7, 7, target=w.empty((0, 0, 0)))
    bpy.data.objects.remove(bpy.data.objects["Target"])
    with pytest.raises(api.InputError, match="which is gone"):
        api.preview(ball)
    ball.spacetime.tags.clear()
    assert distance(ball, api.preview(ball), before.to_world) > 0.4
    bpy.ops.wm.read_homefile(use_empty=True)
    with pytest.raises(api.InputError, match="no action"):
        api.preview(w.empty((0, 0, 0)))
    assert np.allclose(api.preview(w.keyed_ball(HOP)).to_world, before.to_world)


def shown(obj):
    api.preview(obj)
    return kept.session_of([obj]).shown[0]


def test_bars_become_tags_and_the_tags_those_bars(scene):
    rig = w.example()

    def edit(limb, old, new):
        own = shown(rig)
        change = contact_bars.BarEdit(rig, own, contact_bars.limbs_of(own)[limb], old)
        change.set((2, 3))  # on the way
        change.set(new)
        change.keep()

    def bars():
        return [limb.bars for limb in contact_bars.limbs_of(shown(rig))]

    assert bars() == [[(1, 25), (39, 64)]] * 2
    edit(0, (1, 25), (1, 22))
    edit(1, (1, 25), (1, 23))
    assert bars() == [[(1, 22), (39, 64)], [(1, 23), (39, 64)]]
    flights = [(tag.frame_start, tag.frame_end) for tag in rig.spacetime.tags if not tag.bone]
    assert flights == [(24, 25)]
    edit(0, (1, 22), (1, 25))
    edit(0, (39, 64), None)
    assert bars() == [[(1, 25)], [(1, 23), (39, 64)]]
    edit(0, None, (46, 50))
    assert bars()[0] == [(1, 25), (46, 50)]
    assert all(tag.bone for tag in rig.spacetime.tags)
    assert len(contact_bars.limbs_of(shown(rig), "hand.L")) == 3


@pytest.mark.parametrize("levels", [0, 3])
def test_the_ghost_skin_is_posed_as_blender_poses_the_mesh(scene, levels):
    from scipy.spatial import cKDTree

    rig = w.example()
    body = rig.children[0]
    body.modifiers.new("Smooth", "SUBSURF").levels = levels
    scene.frame_set(17)
    skin = ghost_skin.read_ghost_skin(scene, rig)
    assert 100 < len(skin.points) <= ghost_skin.MOST_VERTICES
    scene.frame_set(32)
    world = [rig.matrix_world @ rig.pose.bones[name].matrix for name in skin.names[1:]]
    mesh = body.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    vertices = np.empty((len(mesh.vertices), 3), dtype=np.float32)
    mesh.vertices.foreach_get("co", vertices.ravel())
    posed = skin.posed(np.array([rig.matrix_world, *world]))
    assert cKDTree(vertices).query(posed)[0].max() < 1e-4
    assert cKDTree(posed).query(vertices)[0].max() < 0.04
