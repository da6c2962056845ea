"""Detect Contacts: the guesses, as tags."""

from dataclasses import replace

import numpy as np
from bpy.types import Context, Object

from ...solver.errors import InputError
from ...solver.planning.clip import runs_of
from ...solver.planning.plan import make_plan
from ...solver.planning.tags import Contact
from ...solver.spacetime.pauses import finished
from ..animation import versions
from ..rig.figure import Figure
from ..settings.access import object_settings
from . import tags
from .job import Job


def detect_contacts(context: Context, obj: Object) -> int:
    """Add a tag for each stance that has none, turn guessing off, and return how many."""
    settings = object_settings(obj)
    reading = finished(Job(context, obj).read_source())
    plan = make_plan(reading.clip, replace(reading.options, guess_contacts=True))
    clip, figure = plan.clip, reading.rig.figure
    tagged = np.zeros_like(clip.keyed_bodies)
    for contact in clip.tagged(Contact):
        tagged[contact.samples, contact.body] = True
    stances = [
        (first, last, body)
        for body in range(len(clip.names))
        for first, last in runs_of(plan.schedule.stance(clip.probes.body == body))
        if not tagged[first : last + 1, body].any()
    ]
    if len(stances) + len(settings.tags) > tags.MOST_TAGS:
        raise InputError(
            f"That would make more than {tags.MOST_TAGS:,} tags. Set Range to a part of the action"
        )
    for first, last, body in sorted(stances):
        bone = bone_to_tag(figure, body)
        tags.add_tag(
            obj, "CONTACT", clip.frames[first], clip.frames[last], bone
        ).friction = settings.friction
    versions.stamp(settings)
    settings.guess_contacts = False
    return len(stances)


def bone_to_tag(figure: Figure, body: int) -> str:
    """Return the name of a body's control, or of its own bone if that control means another body.

    An IK target poses the whole leg, but a tag on it is a tag on the foot.
    """
    control = figure.control_of(body)
    means_this_body = control > 0 and figure.body_near(control) == body  # node 0 is the object
    return figure.nodes.names[control if means_this_body else figure.body_nodes[body]]
