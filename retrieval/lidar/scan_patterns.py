"""Where the sweep that starts at a given ray ends, and of what kind it is.

No function here looks at a ray before the one that it starts from, or at any statistic of the record. A *dwell* is
a run of rays in one direction, and a *step* leads from one dwell to the next. All limits are assumptions, checked
on the files of real scanners. Angles are in degrees, and times in seconds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...measurements.frames import Array
from ...runtime.compiled import kernel_when_worth_it, subroutine

STARE, PPI, RHI, DBS, VAD, BEAMS = range(6)
_NONE = -1

RAY = np.dtype(
    [("time", np.int64), ("gates", np.int64)]  # nanoseconds, and a count
    + [(name, float) for name in ("nearest_range", "mean_range", "x", "y", "z", "azimuth", "elevation")]
)

_PAUSE = 6.0  # a scan's own intervals, after which it has ended
_LATE = 1.5  # of those intervals, beyond which a ray is late
_OTHER_RATE, _OTHER_STEP = 3.0, 1.9  # ratios of intervals and of steps that show a scan with other settings
_COARSEST_STAMP = 1.01  # some files give whole seconds, so a smaller difference in timing means nothing
_LONGEST_INTERVAL = 900.0
_LONGEST_SLEW = 20.0
_ALIKE = 1.3  # the largest ratio of two steps, or intervals, that count as equal
_JUMP, _LEAST_JUMP = 4.0, 3.0  # a step of this many others, and of this angle, leads to another scan

_RESOLUTION = 0.02  # of reported angles
_WIDEST_STARE = 1.5
_WANDERING = 2.5  # the path of a beam that jitters, over the farthest that it gets
_STARE_SAMPLE = 256  # rays that show how much a stare jitters
_STEADY_LEVEL, _WIDEST_LEVEL = 0.3, 10.0  # of a step out of the sweep's cone or plane: exact, and with wobbling angles
_WOBBLE_SAMPLE, _WOBBLE_MARGIN = 8, 8.0  # steps that show the wobble, and how many times their median is allowed
_PPI_PROGRESS, _RHI_PROGRESS = 0.3, 1.5  # the least that a sweep moves along, over what it wobbles
_VERTICAL, _NEAR_VERTICAL = 89.5, 84.0  # exact, and with wobbling angles
_LEAST_CONE = 5.0  # from a vertical beam that wobbles to the beams around it
_MOST_OF_A_CIRCLE = 260.0

_FEWEST_STARE_RAYS = 5
_FEWEST_DIRECTIONS = 4  # of a PPI or an RHI
_LEAST_SWING, _WIDE_STEP = 25.0, 59.0  # between beams in any order, and between those of a cycle of two or three
_MOST_DBS_DIRECTIONS, _MOST_CYCLE_DIRECTIONS = 5, 36


class _Pattern(NamedTuple):
    kind: int
    stop: int  # the ray after its last
    sure_stop: int  # the same without a last dwell that may be the start of another scan
    directions: int
    dwell: int  # rays in each direction
    turned: float  # the sum of its steps
    interval: float  # the longest time that a step took
    starts_evenly: bool  # whether its first two steps are alike


@subroutine
def _no_pattern(first: int) -> _Pattern:
    return _Pattern(_NONE, first, first, 0, 0, 0.0, 0.0, False)


# ---- Two rays


def describe_gates(ranges: Array, rays: Array) -> None:
    """Fill in each ray's count of gates, and their nearest and mean range. Padding does not count."""
    there = np.isfinite(ranges)
    rays["gates"] = count = there.sum(axis=1)
    rays["nearest_range"] = np.where(count > 0, ranges.min(axis=1, where=there, initial=np.inf), 0.0)
    rays["mean_range"] = ranges.sum(axis=1, where=there) / np.maximum(count, 1)


@subroutine
def _interval(rays: Array, ray: int) -> float:
    """The time from the ray before."""
    return float(rays[ray]["time"] - rays[ray - 1]["time"]) * 1e-9


@subroutine
def _angle_between(rays: Array, a: int, b: int) -> float:
    """As the chord, which is the angle where that is small."""
    one, other = rays[a], rays[b]
    squared = (one["x"] - other["x"]) ** 2 + (one["y"] - other["y"]) ** 2 + (one["z"] - other["z"]) ** 2
    return math.degrees(math.sqrt(squared))


@subroutine
def _signed(angle: float) -> float:
    return (angle + 180.0) % 360.0 - 180.0


@subroutine
def _same_gates(rays: Array, a: int, b: int) -> bool:
    """Gates at the same ranges; or at the same heights, as in a DBS, or distances along the axis of a nacelle lidar."""
    one, other = rays[a], rays[b]
    if one["gates"] != other["gates"]:
        return False
    for share, other_share in ((1.0, 1.0), (one["z"], other["z"]), (one["x"], other["x"])):
        if min(share, other_share) > 0.2:
            scale = share / other_share
            nearest = abs(scale * one["nearest_range"] - other["nearest_range"])
            mean = abs(scale * one["mean_range"] - other["mean_range"])
            if nearest <= 0.02 * abs(other["nearest_range"]) and mean <= 0.005 * abs(other["mean_range"]):
                return True
    return False


@subroutine
def _may_join(rays: Array, first: int, ray: int) -> bool:
    """Whether `ray` exists, and has the gates of the sweep that starts at `first`. A lone ray may lack some."""
    if ray >= len(rays) or _interval(rays, ray) > _LONGEST_INTERVAL:
        return False
    if _same_gates(rays, first, ray):
        return True
    return bool(rays[ray]["gates"] < rays[first]["gates"] and ray + 1 < len(rays) and _same_gates(rays, first, ray + 1))


@subroutine
def _longer(interval: float, usual: float, factor: float) -> bool:
    return interval > factor * usual and interval > usual + _COARSEST_STAMP


@subroutine
def _alike(a: float, b: float) -> bool:
    return a <= _ALIKE * b + 1e-6 and b <= _ALIKE * a + 1e-6


# ---- Dwells


@subroutine
def _stays(rays: Array, start: int, ray: int, tolerance: float) -> bool:
    return _may_join(rays, start, ray) and _angle_between(rays, start, ray) <= tolerance


@subroutine
def _dwell_end(rays: Array, start: int, tolerance: float, limit: int) -> int:
    """The first ray that points elsewhere than `start`, or comes after a pause, at another rate or with other gates."""
    ray = start + 1
    if not _stays(rays, start, ray, tolerance):
        return ray
    if _stays(rays, start, ray + 1, tolerance) and _longer(_interval(rays, ray), _interval(rays, ray + 1), _PAUSE):
        return ray
    ray += 1
    while ray < limit and _stays(rays, start, ray, tolerance):
        interval = _interval(rays, ray)
        usual = float(rays[ray - 1]["time"] - rays[start]["time"]) * 1e-9 / (ray - 1 - start)
        if _longer(interval, usual, _PAUSE):
            break
        if ray > start + 2 and ray + 2 < len(rays):
            coming = max(_interval(rays, ray + 1), _interval(rays, ray + 2))
            speeds_up = _longer(min(usual, interval), coming, _OTHER_RATE)
            if speeds_up and _stays(rays, start, ray + 1, tolerance) and _stays(rays, start, ray + 2, tolerance):
                break
        ray += 1
    return ray


@subroutine
def _pointing_tolerance(rays: Array, first: int) -> float:
    """The angle within which two rays of the scan at `first` have one direction: over its jitter, under its step."""
    stop = _dwell_end(rays, first, _WIDEST_STARE, min(first + _STARE_SAMPLE, len(rays)))
    path, largest_step, reach, settled_reach = 0.0, 0.0, 0.0, 0.0
    for ray in range(first + 1, stop):
        step = _angle_between(rays, ray - 1, ray)
        path, largest_step, reach = path + step, max(largest_step, step), max(reach, _angle_between(rays, first, ray))
        if ray < stop - _FEWEST_STARE_RAYS:  # the last rays may be those of a scan that sets off from here
            settled_reach = reach
    if stop - first >= _FEWEST_STARE_RAYS and path > _WANDERING * reach:
        return max(4 * path / (stop - first - 1), 2 * settled_reach, _RESOLUTION)
    if not (_may_join(rays, first, stop) and _angle_between(rays, first, stop) > _WIDEST_STARE):
        creeps = stop - first >= _FEWEST_DIRECTIONS and path < _ALIKE * reach and reach > 2 * largest_step
        return max(0.4 * path / (stop - first - 1) if creeps else 3 * largest_step, _RESOLUTION)
    step = max(largest_step, _angle_between(rays, stop - 1, stop))
    # Scans with fine steps may have finer ones further on, and those with wide steps may point loosely.
    return max(min(0.4 * step, 0.4), min(0.05 * step, 2 * _WIDEST_STARE), _RESOLUTION)


@subroutine
def _fits_dwell(count: int, usual: int) -> bool:
    """Whether `count` rays in one direction belong in a scan that has `usual` in each."""
    if max(count, usual) >= _FEWEST_STARE_RAYS and 2 * count < usual:
        return False
    return count <= usual + usual // 2


@subroutine
def _is_stare_before_pause(rays: Array, start: int, stop: int) -> bool:
    """Whether a long dwell is followed by more waiting than a scanner needs to turn."""
    if stop - start < _FEWEST_STARE_RAYS:
        return False
    return _interval(rays, stop) > _PAUSE * _interval(rays, stop - 1) + _LONGEST_SLEW


# ---- PPI and RHI


class _Course(NamedTuple):
    """How the steps of a sweep are measured."""

    first: int  # the sweep's first ray
    tolerance: float  # within which rays have one direction
    is_upright: bool  # an RHI, and not a PPI
    plane: float  # the azimuth of an RHI
    sense: float  # 1 or −1: the way that the sweep goes


class _Step(NamedTuple):
    size: float  # along the sweep; NaN if there is no step
    aside: float  # out of its cone or plane
    interval: float


@subroutine
def _off_plane(rays: Array, ray: int, plane: float) -> float:
    azimuth = math.radians(plane)
    return math.degrees(rays[ray]["x"] * math.sin(azimuth) + rays[ray]["y"] * math.cos(azimuth))


@subroutine
def _step(rays: Array, course: _Course, a: int, b: int) -> _Step:
    """From the dwell that starts at ray `a` to the one at `b`."""
    if not _may_join(rays, course.first, b):
        return _Step(math.nan, math.nan, math.nan)
    one, other = rays[a], rays[b]
    if course.is_upright:
        cos, sin = math.cos(math.radians(course.plane)), math.sin(math.radians(course.plane))
        before = math.atan2(one["z"], one["x"] * cos - one["y"] * sin)
        along = math.degrees(math.atan2(other["z"], other["x"] * cos - other["y"] * sin) - before)
        aside = _off_plane(rays, b, course.plane) - _off_plane(rays, a, course.plane)
    else:
        along, aside = other["azimuth"] - one["azimuth"], other["elevation"] - one["elevation"]
    return _Step(course.sense * _signed(along), abs(aside), _interval(rays, b))


@subroutine
def _level_tolerance(rays: Array, course: _Course) -> float:
    """How far a step may lead out of the sweep: little, unless the angles jitter or follow a floater's motion."""
    asides, count, previous, ray = np.empty(_WOBBLE_SAMPLE), 0, course.first, course.first
    steepest = max(_NEAR_VERTICAL, rays[course.first]["elevation"] + _LEAST_CONE)
    for _ in range(_WOBBLE_SAMPLE):
        ray = _dwell_end(rays, ray, course.tolerance, len(rays))
        if not _may_join(rays, course.first, ray):
            break
        if course.is_upright or rays[ray]["elevation"] <= steepest:  # the vertical beam of a DBS is no wobble
            asides[count] = _step(rays, course, previous, ray).aside
            count, previous = count + 1, ray
            if count == 2 and max(asides[0], asides[1]) < _RESOLUTION / 4:
                return _STEADY_LEVEL
    if count < 2:
        return _STEADY_LEVEL
    for unsorted in range(1, count):  # an insertion sort compiles far faster than NumPy's median
        for n in range(unsorted, 0, -1):
            asides[n - 1], asides[n] = min(asides[n - 1], asides[n]), max(asides[n - 1], asides[n])
    return min(max(_WOBBLE_MARGIN * float(asides[(count - 1) // 2]), _STEADY_LEVEL), _WIDEST_LEVEL)


@subroutine
def _same_pace(one: _Step, other: _Step) -> bool:
    return _alike(one.size, other.size) and _alike(one.interval, other.interval)


@subroutine
def _jumps(step: _Step, usual: _Step, factor: float) -> bool:
    """Whether a step is far larger than usual, and not because rays were lost while the scanner went on."""
    rays_were_lost = _alike(abs(step.size) * usual.interval, abs(usual.size) * step.interval)
    return abs(step.size) > max(factor * abs(usual.size), _LEAST_JUMP) and not rays_were_lost


@subroutine
def _leads_to_another_scan(before: _Step, step: _Step, after: _Step, after_is_kept: bool) -> bool:
    """Whether a step joins two scans that happen to lie in line. `after` counts only if it is a pace that is kept."""
    late = _longer(step.interval, before.interval, _LATE)
    if _longer(step.interval, before.interval, _PAUSE) or _jumps(step, before, _LATE if late else _JUMP):
        return True
    if not after_is_kept:
        return False
    if not late:
        return _longer(min(before.interval, step.interval), after.interval, _OTHER_RATE)
    other_rate = _longer(max(before.interval, after.interval), min(before.interval, after.interval), _LATE)
    return other_rate or max(before.size, after.size) > _OTHER_STEP * min(before.size, after.size)


@subroutine
def _sets_off(rays: Array, first: int, second: int, dwell: int, first_step: _Step, second_step: _Step) -> bool:
    """Whether the rays from `first` to `second` start the scan that goes on from there with `dwell` rays a step."""
    count = second - first
    # A scanner that starts from rest may give a few more rays in its first direction.
    if not (_fits_dwell(count, dwell) or (count < _FEWEST_STARE_RAYS and _same_pace(first_step, second_step))):
        return False
    if count > dwell and _longer(_interval(rays, second - dwell), first_step.interval, _LATE):
        return False
    return not (_jumps(first_step, second_step, _JUMP) or _longer(first_step.interval, second_step.interval, _PAUSE))


@subroutine
def _lingers(rays: Array, start: int, stop: int, dwell: int, pace: _Step) -> bool:
    """Whether a dwell in the middle of a sweep has just a few rays more than the others, with no pause among them."""
    few_more = dwell < stop - start < max(_FEWEST_STARE_RAYS, 2 * dwell + 1)
    return few_more and not _longer(_interval(rays, stop - dwell), pace.interval, _LATE)


@subroutine
def _followed(rays: Array, course: _Course, second: int, dwell: int, pace: _Step, starts_evenly: bool) -> _Pattern:
    """Add dwell after dwell, from the one at `second`, for as long as each goes on with the sweep."""
    level = _level_tolerance(rays, course)
    previous, ray, sure_stop = course.first, second, second
    directions, turned, strayed, longest, is_whole = 1, 0.0, 0.0, 0.0, True
    while is_whole and _may_join(rays, course.first, ray) and not _is_stare_before_pause(rays, previous, ray):
        step = _step(rays, course, previous, ray)
        allowed = min(max(level, _WOBBLE_MARGIN * strayed / directions), _WIDEST_LEVEL)
        closes_circle = turned + step.size > 360.0 - min(pace.size, abs(step.size)) / 2
        leaves_plane = course.is_upright and abs(_off_plane(rays, ray, course.plane)) > _WIDEST_LEVEL
        if closes_circle or leaves_plane or not step.aside <= allowed:
            break

        end = _dwell_end(rays, ray, course.tolerance, len(rays))
        after = _step(rays, course, ray, end)
        goes_on = after.size > 0 and after.aside <= allowed and turned + step.size + 1.5 * after.size < 360.0
        wobbles_back = allowed > _STEADY_LEVEL and goes_on and -step.size < min(allowed, after.size, pace.size)
        if not (step.size > _RESOLUTION / 2 or wobbles_back):
            break
        if directions > 2:
            after_is_kept = False
            if goes_on:
                onward = _step(rays, course, end, _dwell_end(rays, end, course.tolerance, len(rays)))
                after_is_kept = onward.aside <= allowed and _same_pace(after, onward)
            if _leads_to_another_scan(pace, step, after, after_is_kept):
                break

        usual_size = _alike(step.size, pace.size) or abs(step.size - pace.size) < allowed
        in_step = usual_size and not _longer(step.interval, pace.interval, _LATE)
        is_whole = _fits_dwell(end - ray, dwell) or (goes_on and _lingers(rays, ray, end, dwell, pace))
        if not is_whole:
            if end - ray < dwell or not in_step:
                break
            end = ray + dwell  # the rest is a stare, or the start of the way back

        sure_stop = end if in_step else ray
        previous, ray, directions = ray, end, directions + 1
        turned, strayed, longest = turned + step.size, strayed + step.aside, max(longest, step.interval)
        # Recent steps count most, so that one odd step is soon forgotten.
        if directions == 3:
            pace = _Step(max(step.size, pace.size / 2), 0.0, max(step.interval, pace.interval / 2))
        elif step.size > 0:
            pace = _Step((pace.size + step.size) / 2, 0.0, (pace.interval + step.interval) / 2)

    # A few fixed beams may happen to lie near a plane.
    is_chance = course.is_upright and directions < _WOBBLE_SAMPLE and strayed > _STEADY_LEVEL * directions
    if is_chance or turned < (_RHI_PROGRESS if course.is_upright else _PPI_PROGRESS) * strayed:
        return _no_pattern(course.first)
    kind = RHI if course.is_upright else PPI
    return _Pattern(kind, ray, sure_stop, directions, dwell, turned, longest, starts_evenly)


@subroutine
def _line(rays: Array, first: int, tolerance: float, is_upright: bool) -> _Pattern:
    """The dwells from `first` on that move one way in a vertical plane (if `is_upright`) or in azimuth."""
    second = _dwell_end(rays, first, tolerance, len(rays))
    if not _may_join(rays, first, second):
        return _no_pattern(first)
    third = _dwell_end(rays, second, tolerance, len(rays))
    if not _may_join(rays, first, third):
        return _no_pattern(first)
    # Near the zenith an azimuth means little.
    plane = rays[first if rays[first]["elevation"] < rays[third]["elevation"] else third]["azimuth"]
    sense = math.copysign(1.0, _step(rays, _Course(first, tolerance, is_upright, plane, 1.0), first, second).size)
    course = _Course(first, tolerance, is_upright, plane, sense)
    first_step, second_step = _step(rays, course, first, second), _step(rays, course, second, third)
    if not _sets_off(rays, first, second, third - second, first_step, second_step):
        return _no_pattern(first)
    pace = _Step(max(first_step.size, abs(second_step.size)), 0.0, max(first_step.interval, second_step.interval))
    return _followed(rays, course, second, third - second, pace, _same_pace(first_step, second_step))


# ---- DBS and VAD


@subroutine
def _swung(rays: Array, first: int, tolerance: float, has_vertical: bool) -> _Pattern:
    """Far-apart azimuths at one elevation, in any order, until one comes again or they are spread evenly all round.

    One vertical beam may lie among them, unless the sweep `has_vertical` already. Without one, the kind is PPI.
    """
    ray = _dwell_end(rays, first, tolerance, len(rays))
    if not _may_join(rays, first, ray):
        return _no_pattern(first)
    course = _Course(first, tolerance, False, 0.0, 1.0)
    level = _level_tolerance(rays, course)
    azimuths = np.empty(_MOST_CYCLE_DIRECTIONS)
    azimuths[0] = rays[first]["azimuth"]
    kind, directions, dwell, previous, stop = PPI, 1, ray - first, first, ray
    start, turned, closest, longest, is_complete = first, 0.0, 360.0, 0.0, False
    while directions < _MOST_CYCLE_DIRECTIONS and not is_complete and _may_join(rays, first, ray):
        end, interval = _dwell_end(rays, ray, tolerance, len(rays)), _interval(rays, ray)
        usual = longest if start > first or end == len(rays) else _interval(rays, end)
        if (start > first or end < len(rays)) and _longer(interval, usual, _PAUSE):
            break
        if _is_stare_before_pause(rays, start, ray):
            break
        step = _step(rays, course, previous, ray)
        if step.aside > level:
            if has_vertical or not _is_vertical(rays, ray, level) or not _fits_dwell(end - ray, dwell):
                break
            has_vertical = True
        else:
            nearest = 360.0
            for azimuth in azimuths[:directions]:
                nearest = min(nearest, abs(_signed(rays[ray]["azimuth"] - azimuth)))
            if not (abs(step.size) >= _LEAST_SWING and nearest > 360.0 / _MOST_CYCLE_DIRECTIONS / 2):
                break
            azimuths[directions] = rays[ray]["azimuth"]
            is_complete = directions >= 2 and (directions + 1.5) * min(closest, nearest) > 360.0
            if is_complete and end - ray > dwell:
                end = ray + dwell
            if not (_fits_dwell(end - ray, dwell) and _fits_dwell(dwell, max(end - ray, min(dwell, 2)))):
                is_complete = False
                break
            kind = DBS if start != previous else kind
            directions, previous, stop = directions + 1, ray, end
            turned, closest = turned + abs(step.size), min(closest, nearest)
        start, ray, longest = ray, end, max(longest, interval)
    if directions < 2 or not (is_complete or closest > _WIDE_STEP):
        return _no_pattern(first)
    return _Pattern(kind, stop, stop, directions, dwell, turned, longest, False)


@subroutine
def _is_vertical(rays: Array, ray: int, level: float) -> bool:
    return bool(rays[ray]["elevation"] > (_VERTICAL if level <= _STEADY_LEVEL else _NEAR_VERTICAL))


@subroutine
def _vertical_end(rays: Array, first: int, cone: _Pattern, level: float) -> int:
    """The end of a vertical beam that closes `cone`, or `cone.stop` if none does. A vertical stare is no such beam."""
    ray = cone.stop
    if not (_may_join(rays, first, ray) and _is_vertical(rays, ray, level)):
        return ray
    interval = _interval(rays, ray)
    if _longer(interval, cone.interval, _PAUSE):
        return ray
    end = _dwell_end(rays, ray, _WIDEST_STARE, len(rays))
    late = _longer(interval, cone.interval, _LATE)
    if _fits_dwell(end - ray, cone.dwell):
        opens_next_cycle = late and _may_join(rays, ray, end) and _longer(interval, _interval(rays, end), _LATE)
        return ray if opens_next_cycle else end
    # A stare may follow the vertical beam of a DBS. Then only the timing shows where it starts.
    stare = ray + cone.dwell
    if end - stare < _FEWEST_STARE_RAYS and _longer(_interval(rays, stare), cone.interval, _PAUSE):
        return stare
    if cone.directions > _MOST_DBS_DIRECTIONS or late or stare + 1 >= end:
        return ray
    return ray if _alike(_interval(rays, stare), _interval(rays, stare + 1)) else stare


@subroutine
def _cone(rays: Array, first: int, tolerance: float) -> _Pattern:
    """A PPI, DBS or VAD from `first` on: beams at one elevation, and at most one vertical beam."""
    start, after_first = first, _dwell_end(rays, first, tolerance, len(rays))
    if not _may_join(rays, first, after_first):
        return _no_pattern(first)
    drop = rays[first]["elevation"] - rays[after_first]["elevation"]
    if rays[first]["elevation"] > _VERTICAL or (rays[first]["elevation"] > _NEAR_VERTICAL and drop > _LEAST_CONE):
        start, tolerance = after_first, _pointing_tolerance(rays, after_first)
    in_order, swung = _line(rays, start, tolerance, False), _swung(rays, start, tolerance, start > first)
    cone = swung if swung.stop > in_order.stop else in_order
    surrounds = cone.turned > _MOST_OF_A_CIRCLE or cone.turned > _WIDE_STEP * max(cone.directions - 1, 1)
    if not surrounds:
        return cone if start == first and cone.directions >= _FEWEST_DIRECTIONS else _no_pattern(first)
    stop, has_vertical = cone.stop, cone.kind == DBS or start > first
    if start > first:
        if not _fits_dwell(start - first, cone.dwell) or _longer(_interval(rays, start), cone.interval, _OTHER_RATE):
            return _no_pattern(first)
    elif not has_vertical:
        stop = _vertical_end(rays, first, cone, _level_tolerance(rays, _Course(first, tolerance, False, 0.0, 1.0)))
        has_vertical = stop > cone.stop
    if cone.directions < 3 and not has_vertical:
        return _no_pattern(first)
    if not has_vertical and in_order.stop >= swung.stop:
        return cone
    kind = DBS if cone.directions <= _MOST_DBS_DIRECTIONS else VAD
    sure_stop = cone.stop if stop > cone.stop else cone.sure_stop
    return _Pattern(kind, stop, sure_stop, cone.directions, cone.dwell, cone.turned, cone.interval, False)


# ---- The sweep at a ray


@subroutine
def _scan(rays: Array, first: int) -> _Pattern:
    """The PPI, RHI, DBS or VAD that starts at `first`, if any does."""
    tolerance = _pointing_tolerance(rays, first)
    cone, rhi = _cone(rays, first, tolerance), _line(rays, first, tolerance, True)
    if rhi.directions < _FEWEST_DIRECTIONS or rhi.stop < cone.stop:
        return cone
    is_diagonal = rhi.stop == cone.stop and cone.turned * math.hypot(rays[first]["x"], rays[first]["y"]) > rhi.turned
    return cone if is_diagonal else rhi


@subroutine
def _scan_end(rays: Array, first: int, scan: _Pattern) -> int:
    """The end of `scan`, once the rays at its border have gone to the scan that they fit best."""
    if scan.sure_stop < scan.stop:
        following = _scan(rays, scan.sure_stop)
        ends_upright = rays[scan.sure_stop]["elevation"] > _NEAR_VERTICAL
        if following.starts_evenly or (following.kind in (DBS, VAD) and not ends_upright):
            return scan.sure_stop if following.kind != _NONE else scan.stop
    # Some circles end with their first direction again.
    ray = scan.stop
    if scan.kind != PPI or scan.directions <= _MOST_DBS_DIRECTIONS or scan.turned < _MOST_OF_A_CIRCLE:
        return ray
    if not _may_join(rays, first, ray) or _longer(_interval(rays, ray), scan.interval, _LATE):
        return ray
    tolerance = _pointing_tolerance(rays, first)
    if not _angle_between(rays, first, ray) <= tolerance:
        return ray
    count = _dwell_end(rays, ray, tolerance, len(rays)) - ray
    if count <= scan.dwell:
        return ray + count if _scan(rays, ray).kind == _NONE else ray
    return ray + scan.dwell if _scan(rays, ray + scan.dwell).dwell == count - scan.dwell else ray


@subroutine
def _stare_end(rays: Array, first: int, stop: int) -> int:
    """The end of the dwell from `first` to `stop`, without the rays of a scan that sets off from its direction."""
    if not _may_join(rays, first, stop):
        return stop
    start = stop - (_dwell_end(rays, stop, _pointing_tolerance(rays, stop), len(rays)) - stop)
    if start <= first:
        return stop
    following = _scan(rays, start)
    after_a_gap = start > first + 1 and _longer(_interval(rays, start), _interval(rays, start - 1), _LATE)
    return start if following.kind != _NONE and (following.starts_evenly or after_a_gap) else stop


@subroutine
def _cycle_end(rays: Array, first: int, second: int, tolerance: float) -> int:
    """The end of a cycle of fixed beams whose first dwell ends at `second`: where one comes again, or a scan starts."""
    ray, longest = second, 0.0
    while ray - first < _MOST_CYCLE_DIRECTIONS * (second - first) and _may_join(rays, first, ray):
        end, interval = _dwell_end(rays, ray, tolerance, len(rays)), _interval(rays, ray)
        usual = longest if ray > second else _interval(rays, end) if end < len(rays) else _LONGEST_SLEW
        if end - ray != second - first or _longer(interval, usual, _PAUSE):
            break
        for earlier in range(first, ray):
            if _angle_between(rays, earlier, ray) <= tolerance:
                return ray
        if _scan(rays, ray).kind != _NONE:
            break
        ray, longest = end, max(longest, interval)
    return ray


@subroutine
def _sweep(rays: Array, first: int) -> tuple[int, int]:
    """The end and the kind of the sweep that starts at `first`."""
    scan = _scan(rays, first)
    if scan.kind != _NONE:
        return _scan_end(rays, first, scan), scan.kind
    tolerance = _pointing_tolerance(rays, first)
    stop = _dwell_end(rays, first, tolerance, len(rays))
    if stop - first < _FEWEST_STARE_RAYS:
        cycle_end = _cycle_end(rays, first, stop, tolerance)
        if cycle_end > stop:
            return cycle_end, BEAMS
    return _stare_end(rays, first, stop), STARE


@subroutine
def _unsteadiness(rays: Array, first: int) -> float:
    """How far the next elevations are from being constant or changing evenly, without the two worst steps."""
    total, worst, second_worst = 0.0, 0.0, 0.0
    for ray in range(first + 2, min(first + 2 + _WOBBLE_SAMPLE, len(rays))):
        step = rays[ray]["elevation"] - rays[ray - 1]["elevation"]
        step_before = rays[ray - 1]["elevation"] - rays[ray - 2]["elevation"]
        change = min(abs(step), abs(step_before), abs(step - step_before))
        total, worst, second_worst = total + change, max(worst, change), max(second_worst, min(worst, change))
    return total - worst - second_worst


@kernel_when_worth_it
def sweep_ends(against_base: Array, against_horizon: Array) -> tuple[Array, Array]:
    """The ray after each sweep, and the sweep's kind, from the same rays in the instrument's frame and levelled.

    A scanner that steers against a floater's motion makes its pattern in the levelled frame, and others in their own.
    """
    stops, kinds = np.empty(len(against_base), np.int64), np.empty(len(against_base), np.int64)
    count = first = len(stops[:0])  # zero, but no literal, for which numba would compile every function once more
    while first < len(against_base):
        is_steered = _unsteadiness(against_horizon, first) + 1e-6 < 0.5 * _unsteadiness(against_base, first)
        stops[count], kinds[count] = _sweep(against_horizon if is_steered else against_base, first)
        first, count = stops[count], count + 1
    return stops[:count], kinds[:count]
