"""The kernel that tiles all of space and time with one periodic box."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..measurements.frames import Array
from ..runtime.compiled import inlined, kernel

BOX_SHAPE = _NX, _NY, _NZ = 512, 64, 32  # powers of two

# A tile, with the blend at its far end, is short enough that its two ends are not neighbors in
# the periodic box. Lengths are in cells; the blend is a share of the tile.
_TILES = (400.0, 48.0, 24.0)
_BLENDS = (0.2, 0.15, 0.15)

_LINE = 4 * (_NX + 1)  # numbers from one z to the next
_SHEET = _LINE * _NZ
_UPRIGHT_LINE = 4 * (_NZ + 1)  # numbers from one y to the next, in an `upright` box
_UPRIGHT_SHEET = _UPRIGHT_LINE * _NY
_U = np.uint64
_F = np.float32
_STRIDES = tuple(map(_U, (0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0xD6E8FEB86659FD93)))
_WAITING = 96  # reads whose cells are sent for, before the first is made
_CLOSE = 1.25  # cells between neighboring lines, under which they share many
_BLOCK = 256  # points
_MOST = 8 * _BLOCK + 16  # tiles that touch them; the surplus keeps arrays off each other's cache sets


def pack_box(box: Array) -> tuple[Array, float]:
    """(3, nx, ny, nz) as a flat array of 16-bit (u, v, w, 0) cells, and the speed of one count.

    Sampling waits on memory, so cells are small and x, along which probes and beams mostly
    advance, runs fastest. The first x is repeated after the last.
    """
    unit = max(float(box.max()), -float(box.min()), 1e-30) / 32767
    packed = np.zeros((_NY * _NZ, _NX + 1, 4), np.int16)
    _interleave(box.reshape(3, _NX, -1), _F(1 / unit), packed)
    return packed.ravel(), unit


@kernel
def _interleave(box: Array, scale: np.float32, packed: Array) -> None:
    for first in range(0, _NY * _NZ, 16):
        for i in range(_NX + 1):
            for c in range(3):
                for line in range(first, first + 16):
                    packed[line, i, c] = np.rint(scale * box[c, i % _NX, line])


@intrinsic  # type: ignore[untyped-decorator]
def _add_trilinear(_: Any, box: Any, corners: Any, fractions: Any, weight: Any, out: Any, at: Any) -> Any:
    """out[at] += weight × the trilinear blend of four corners and their neighbors in x.

    Written as vector instructions, which numba does not find by itself: one load fetches all
    components of two cells.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        four, eight = ir.VectorType(ir.FloatType(), 4), ir.VectorType(ir.FloatType(), 8)

        def address(argument: int, index: Any, vector: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, arguments[argument])
            return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())

        def lanes(vector: Any, picks: list[int]) -> Any:
            return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks))

        def times(vector: Any, scalar: Any) -> Any:
            first = builder.insert_element(ir.Constant(four, ir.Undefined), scalar, ir.IntType(32)(0))
            return builder.fmul(vector, lanes(first, [0] * vector.type.count), flags=("contract",))

        def between(a: Any, b: Any, axis: int) -> Any:
            step = times(builder.fsub(b, a), builder.extract_value(arguments[2], axis))
            return builder.fadd(a, step, flags=("contract",))

        def two_cells(corner: int) -> Any:
            start = address(0, builder.extract_value(arguments[1], corner), ir.VectorType(ir.IntType(16), 8))
            return builder.sitofp(builder.load(start, align=2), eight)

        a, b, c, d = map(two_cells, range(4))
        line = between(between(a, b, 2), between(c, d, 2), 1)
        value = between(lanes(line, [0, 1, 2, 3]), lanes(line, [4, 5, 6, 7]), 0)
        target = address(4, arguments[5], four)
        builder.store(builder.fadd(builder.load(target, align=4), times(value, arguments[3])), target, align=4)

    return types.void(box, corners, fractions, weight, out, at), generate


@intrinsic  # type: ignore[untyped-decorator]
def _blend(_: Any, source: Any, starts: Any, weights: Any, out: Any, at: Any) -> Any:
    """out[at:at + 8] = the weighted sum of two cells of the box from each of `starts`, as vector instructions."""
    return types.void(source, starts, weights, out, at), partial(_weighted_sum, width=8, adding=False)


@intrinsic  # type: ignore[untyped-decorator]
def _add_blend(_: Any, source: Any, starts: Any, weights: Any, out: Any, at: Any) -> Any:
    """out[at:at + 4] += the weighted sum of one cell of floats from each of `starts`."""
    return types.void(source, starts, weights, out, at), partial(_weighted_sum, width=4, adding=True)


def _weighted_sum(context: Any, builder: Any, signature: Any, arguments: Any, *, width: int, adding: bool) -> None:
    floats, number = ir.VectorType(ir.FloatType(), width), ir.IntType(32)
    stored = ir.VectorType(context.get_data_type(signature.args[0].dtype), width)

    def address(argument: int, index: Any, vector: Any) -> Any:
        array = context.make_array(signature.args[argument])(context, builder, arguments[argument])
        return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())

    target = address(3, arguments[4], floats)
    total = builder.load(target, align=4) if adding else None
    for n in range(len(signature.args[1])):
        cells = builder.load(address(0, builder.extract_value(arguments[1], n), stored), align=2)
        cells = cells if stored == floats else builder.sitofp(cells, floats)
        weight = builder.insert_element(
            ir.Constant(floats, ir.Undefined), builder.extract_value(arguments[2], n), number(0)
        )
        weight = builder.shuffle_vector(weight, weight, ir.Constant(ir.VectorType(number, width), [0] * width))
        term = builder.fmul(cells, weight, flags=("contract",))
        total = term if total is None else builder.fadd(total, term, flags=("contract",))
    builder.store(total, target, align=4)


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, box: Any, at: Any) -> Any:
    """Start to fetch box[at] into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, number = context.make_array(signature.args[0])(context, builder, arguments[0]), ir.IntType(32)
        address = builder.bitcast(builder.gep(array.data, [arguments[1]]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(prefetch, [address, number(0), number(3), number(1)])  # to read, in every cache, as data

    return types.void(box, at), generate


@inlined
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> _U(27))) * _U(0x94D049BB133111EB)
    return bits ^ (bits >> _U(31))


@inlined
def _weights(s: np.float32) -> tuple[np.float32, np.float32]:
    """Weights of the old and the new tile at `s` of the way through a blend. Their squares sum to one."""
    s = max(s, _F(0))
    new = min(s * s * (_F(3) - _F(2) * s), _F(1))
    return np.sqrt(_F(1) - new), np.sqrt(new)


@inlined
def _split(
    position: Array, count: int, scale: float, phase: float, blend: float, tile: Array, old: Array, new: Array
) -> None:
    """Tile number, and the weights of that tile and the next, along one axis."""
    for n in range(count):
        place = position[n] * scale + phase
        whole = np.floor(place)
        tile[n] = np.int64(whole)
        old[n], new[n] = _weights(_F((place - whole - 1.0 + blend) * (1 / blend)))


@inlined
def _aim(count: int, names: Array, salt: np.uint64, fine: Array, corners: Array, fractions: Array) -> None:
    """Where in the box to read: positions in 1/4096 of a cell, moved by each tile's random offset."""
    for n in range(count):
        bits = _mixed(names[n] + salt)
        x, y, z = (
            fine[0, n] + np.int64(bits >> _U(40)),
            fine[1, n] + np.int64(bits >> _U(20)),
            fine[2, n] + np.int64(bits),
        )
        right, left = ((y >> 12) & (_NY - 1)) * _SHEET, (((y >> 12) + 1) & (_NY - 1)) * _SHEET
        along = ((x >> 12) & (_NX - 1)) * 4
        low, high = ((z >> 12) & (_NZ - 1)) * _LINE + along, (((z >> 12) + 1) & (_NZ - 1)) * _LINE + along
        corners[n], corners[_MOST + n] = right + low, right + high
        corners[2 * _MOST + n], corners[3 * _MOST + n] = left + low, left + high
        fractions[n] = _F(np.int32(x & 4095)) * _F(2**-12)
        fractions[_MOST + n] = _F(np.int32(y & 4095)) * _F(2**-12)
        fractions[2 * _MOST + n] = _F(np.int32(z & 4095)) * _F(2**-12)


@kernel
def add_band(
    place: Array, box: Array, density: Array, key: np.uint64, aging: Array, amplitude: Array, out: Array
) -> None:
    """Add one band to `out` (n, 4). `place` (4, n) is x, y, z in the moving air, and its age, all in m.

    Each layer has an `amplitude`, and renews itself `aging` times a metre (or never, at zero).
    The work is done in passes over short blocks, so that all but the reading of the box vectorizes.
    """
    tile, old, new = np.empty((4, _BLOCK), np.int64), np.empty((4, _BLOCK), _F), np.empty((4, _BLOCK), _F)
    cell = np.empty((3, _BLOCK), np.int64)
    # One entry for each tile that touches a point.
    owner, weight, fine = np.empty(_MOST, np.uint32), np.empty(_MOST, _F), np.empty((3, _MOST), np.int64)
    names, aged = np.empty(_MOST, _U), np.empty(_MOST, _U)
    corners, fractions = np.empty(4 * _MOST, np.int32), np.empty(3 * _MOST, _F)
    # The turbine stands in the unblended part of a tile, in y and in z.
    phases = (float(key & _U(0xFFFF)) / 2**16, (1 - _BLENDS[1]) / 2, 0.0)
    for first in range(0, place.shape[1], _BLOCK):
        size = min(_BLOCK, place.shape[1] - first)
        for axis in range(3):
            position, scale = place[axis, first:], density[axis]
            _split(
                position,
                size,
                scale / _TILES[axis],
                phases[axis],
                _BLENDS[axis],
                tile[axis],
                old[axis],
                new[axis],
            )
            for n in range(size):
                cell[axis, n] = np.int64(np.floor(position[n] * (scale * 4096)))
        for n in range(size):
            owner[n], weight[n] = n, 1.0
            names[n] = key + _U(tile[0, n]) * _STRIDES[0] + _U(tile[1, n]) * _STRIDES[1] + _U(tile[2, n]) * _STRIDES[2]
        count = size
        for axis in range(3):
            for entry in range(count):
                n = owner[entry]
                if new[axis, n] > 0:
                    owner[count], names[count] = n, names[entry] + _STRIDES[axis]
                    weight[count] = weight[entry] * new[axis, n]
                    weight[entry] *= old[axis, n]
                    count += 1
        for entry in range(count):
            n = owner[entry]
            fine[0, entry], fine[1, entry], fine[2, entry] = cell[0, n], cell[1, n], cell[2, n]
        for layer in range(len(aging)):
            salt = _mixed(key + _U(layer))
            phase = float(salt >> _U(48)) / 2**16 if aging[layer] else 0.0
            _split(place[3, first:], size, aging[layer], phase, 1.0, tile[3], old[3], new[3])
            for entry in range(count):
                aged[entry] = names[entry] + _U(tile[3, owner[entry]]) * _STRIDES[3]
            for generation in range(2 if aging[layer] else 1):
                _aim(count, aged, salt + _U(generation) * _STRIDES[3], fine, corners, fractions)
                youth = new[3] if generation else old[3]
                for e in range(count):
                    n = owner[e]
                    _add_trilinear(
                        box,
                        (corners[e], corners[_MOST + e], corners[2 * _MOST + e], corners[3 * _MOST + e]),
                        (fractions[e], fractions[_MOST + e], fractions[2 * _MOST + e]),
                        weight[e] * youth[n] * amplitude[layer],
                        out,
                        4 * (first + n),
                    )


def upright(box: Array) -> Array:
    """A packed box with z running fastest and x slowest, so that a plane across the wind lies together in memory."""
    cells = box.view(np.int64).reshape(_NY, _NZ, _NX + 1)[..., :_NX].transpose(2, 0, 1)
    return np.ascontiguousarray(np.concatenate([cells, cells[..., :1]], axis=2)).ravel().view(np.int16)


@inlined
def _tile_at(place: float, blend: float) -> tuple[np.int64, np.float32, np.float32]:
    """As `_split`, for one place that is counted in tiles."""
    whole = np.floor(place)
    old, new = _weights(_F((place - whole - 1.0 + blend) * (1 / blend)))
    return np.int64(whole), old, new


@inlined
def _fraction(fine: np.int64) -> np.float32:
    """Of a cell, from a position in 1/4096 of one."""
    return _F(np.int32(fine & 4095)) * _F(2**-12)


class _Heights(NamedTuple):
    """A line's points by the tile in z that they lie in. Those in a blend have an entry in two tiles."""

    names: Array  # (tiles,) each tile's part of its name
    ends: Array  # (tiles,) where its entries end
    fine: Array  # (entries,) z in 1/4096 of a cell
    weights: Array
    owners: Array  # where in its line each entry's point starts


class _Reads(NamedTuple):
    """Reads of the box that wait for their cells to arrive from memory."""

    places: Array  # (reads, 5) four corners in the box, and the place in the output
    shares: Array  # (reads, 4) the fractions in z, x and y, and the weight


@kernel
def _by_tile(heights: Array, density: float) -> _Heights:
    most = 2 * len(heights)
    names, ends, fine = np.empty(most, _U), np.empty(most, np.uint32), np.empty(most, np.int64)
    weights, owners = np.empty(most, _F), np.empty(most, np.uint32)
    tiles, entries, first = 0, 0, 0
    tile = _tile_at(heights[0] * (density / _TILES[2]), _BLENDS[2])[0]
    while first < len(heights):
        start = entries
        for n in range(first, len(heights)):
            own, old, new = _tile_at(heights[n] * (density / _TILES[2]), _BLENDS[2])
            if own > tile:
                break
            if own < tile:
                first = n + 1
            if own == tile or new > 0:
                weights[entries], owners[entries] = old if own == tile else new, 4 * n
                fine[entries] = np.int64(np.floor(heights[n] * (density * 4096)))
                entries += 1
        if entries > start:
            names[tiles], ends[tiles] = _U(tile) * _STRIDES[2], entries
            tiles += 1
        tile += 1
    return _Heights(names[:tiles], ends[:tiles], fine, weights, owners)


@inlined
def _columns(bits: np.uint64, fine_x: np.int64, fine_y: np.int64) -> tuple[tuple[Any, Any, Any, Any], Any, Any]:
    """Where the four columns of cells around a line start in an `upright` box, and its fractions in x and y."""
    x, y = fine_x + np.int64(bits >> _U(40)), fine_y + np.int64(bits >> _U(20))
    near, far = ((x >> 12) & (_NX - 1)) * _UPRIGHT_SHEET, (((x >> 12) + 1) & (_NX - 1)) * _UPRIGHT_SHEET
    right, left = ((y >> 12) & (_NY - 1)) * _UPRIGHT_LINE, (((y >> 12) + 1) & (_NY - 1)) * _UPRIGHT_LINE
    return (near + right, near + left, far + right, far + left), _fraction(x), _fraction(y)


@inlined
def _fetch_line(
    box: Array,
    heights: _Heights,
    name: np.uint64,
    fine: tuple[np.int64, np.int64],
    reads: _Reads,
    count: int,
    weight: np.float32,
    start: int,
) -> int:
    """List the reads of the line at `fine`, and send for their cells. Returns the list's new length.

    The line crosses tiles in z, all of which have this `name` in x, y and age.
    """
    first = np.uint32(0)
    for tile in range(len(heights.names)):
        bits = _mixed(name + heights.names[tile])
        (a, b, c, d), along_x, along_y = _columns(bits, fine[0], fine[1])
        for entry in range(first, heights.ends[tile]):
            z = heights.fine[entry] + np.int64(bits)
            up, n = ((z >> 12) & (_NZ - 1)) * 4, _U(count)
            reads.places[n, 0], reads.places[n, 1], reads.places[n, 2], reads.places[n, 3] = (
                a + up,
                b + up,
                c + up,
                d + up,
            )
            reads.places[n, 4] = start + heights.owners[entry]
            reads.shares[n, 0], reads.shares[n, 1], reads.shares[n, 2] = _fraction(z), along_x, along_y
            reads.shares[n, 3] = weight * heights.weights[entry]
            _prefetch(box, a + up)
            _prefetch(box, b + up)
            _prefetch(box, c + up)
            _prefetch(box, d + up)
            count += 1
        first = heights.ends[tile]
    return count


@inlined
def _add_listed(box: Array, reads: _Reads, count: int, out: Array) -> None:
    places, shares = reads
    for n in range(count):
        corners = places[n, 0], places[n, 1], places[n, 2], places[n, 3]
        _add_trilinear(box, corners, (shares[n, 0], shares[n, 1], shares[n, 2]), shares[n, 3], out, places[n, 4])


@inlined
def _add_line(
    box: Array,
    heights: _Heights,
    name: np.uint64,
    fine: tuple[np.int64, np.int64],
    weight: np.float32,
    column: Array,
    out: Array,
    start: int,
) -> None:
    """The same reads, made at once. The four columns of cells around the line are first blended into one `column`."""
    first = np.uint32(0)
    for tile in range(len(heights.names)):
        bits, end = _mixed(name + heights.names[tile]), heights.ends[tile]
        (a, b, c, d), far, left = _columns(bits, fine[0], fine[1])
        near, right = weight * (_F(1) - far), _F(1) - left
        shares = (near * right, near * left, weight * far * right, weight * far * left)
        shift = np.int64(bits & _U(4096 * _NZ - 1))
        lowest, highest = (heights.fine[first] + shift) >> 12, (heights.fine[end - np.uint32(1)] + shift) >> 12
        lowest &= -2  # cells are blended in pairs, and no pair straddles the box's top
        for cell in range(lowest, highest + 2, 2):
            up = (cell & (_NZ - 1)) * 4
            _blend(box, (a + up, b + up, c + up, d + up), shares, column, 4 * (cell - lowest))
        for entry in range(first, end):
            z = heights.fine[entry] + (shift - 4096 * lowest)
            below, above = (z >> 12) * 4, heights.weights[entry] * _fraction(z)
            _add_blend(
                column, (below, below + 4), (heights.weights[entry] - above, above), out, start + heights.owners[entry]
            )
        first = end


@inlined
def _fine_place(place: Array, line: int, density: Array) -> tuple[np.int64, np.int64]:
    """x and y in 1/4096 of a cell."""
    x, y = place[0, line] * (density[0] * 4096), place[1, line] * (density[1] * 4096)
    return np.int64(np.floor(x)), np.int64(np.floor(y))


@kernel
def add_band_on_curtain(
    place: Array,
    heights: Array,
    gain: Array,
    box: Array,
    density: Array,
    key: np.uint64,
    aging: Array,
    amplitude: Array,
    out: Array,
) -> None:
    """What `add_band` adds, for the upright lines at `place` (4, times·lines), each times its `gain`.

    `box` is `upright`. All that depends on x, y and age is worked out once a line, and on z once a time.
    """
    lines, most, count = out.shape[1], _WAITING + 2 * heights.shape[1], 0
    reads = _Reads(np.empty((most, 5), np.int32), np.empty((most, 4), _F))
    column = np.empty(4 * 2 * _NZ, _F)  # more than a tile with its blend
    # Neighboring lines read the same cells of a coarse band, which are then in the cache.
    is_coarse = abs(place[1, lines - 1] - place[1, 0]) * density[1] < lines * _CLOSE
    for moment in range(len(heights)):
        tiled = _by_tile(heights[moment], density[2])
        for line in range(moment * lines, (moment + 1) * lines):
            start = 4 * line * heights.shape[1]
            phase = float(key & _U(0xFFFF)) / 2**16
            tile_x, old_x, new_x = _tile_at(place[0, line] * (density[0] / _TILES[0]) + phase, _BLENDS[0])
            phase = (1 - _BLENDS[1]) / 2
            tile_y, old_y, new_y = _tile_at(place[1, line] * (density[1] / _TILES[1]) + phase, _BLENDS[1])
            fine = _fine_place(place, line, density)
            for layer in range(len(aging)):
                salt = _mixed(key + _U(layer))
                phase = float(salt >> _U(48)) / 2**16 if aging[layer] else 0.0
                age, old_age, new_age = _tile_at(place[3, line] * aging[layer] + phase, 1.0)
                for neighbor in range(8):
                    next_x, next_y, next_age = neighbor >> 2, neighbor >> 1 & 1, neighbor & 1
                    weight = (new_x if next_x else old_x) * (new_y if next_y else old_y)
                    weight *= (new_age if next_age else old_age) * amplitude[layer] * gain[line]
                    if weight == 0:
                        continue
                    name = key + salt + _U(tile_x + next_x) * _STRIDES[0] + _U(tile_y + next_y) * _STRIDES[1]
                    name += _U(age + next_age) * _STRIDES[3]
                    if is_coarse:
                        _add_line(box, tiled, name, fine, weight, column, out, start)
                        continue
                    count = _fetch_line(box, tiled, name, fine, reads, count, weight, start)
                    if count >= _WAITING:
                        _add_listed(box, reads, count, out)
                        count = 0
    _add_listed(box, reads, count, out)


@kernel
def add_band_on_rake(
    place: Array,
    across: Array,
    gain: Array,
    box: Array,
    density: Array,
    key: np.uint64,
    aging: Array,
    amplitude: Array,
    out: Array,
) -> None:
    """What `add_band` adds to `out` (times, points, 4), for points that stand abreast at `across` (points, 2).

    They share the x and age of `place` (4, times). Where each reads the box is worked out only when a tile ends.
    """
    points, count = len(across), 0
    names, fine = np.empty(4 * points, _U), np.empty((2, 4 * points), np.int64)
    weights, owners = np.empty(4 * points, _F), np.empty(4 * points, np.uint32)
    for point in range(points):
        left, up = across[point]
        tile_y, old_y, new_y = _tile_at(left * (density[1] / _TILES[1]) + (1 - _BLENDS[1]) / 2, _BLENDS[1])
        tile_z, old_z, new_z = _tile_at(up * (density[2] / _TILES[2]), _BLENDS[2])
        for next_y in range(2 if new_y > 0 else 1):
            for next_z in range(2 if new_z > 0 else 1):
                names[count] = key + _U(tile_y + next_y) * _STRIDES[1] + _U(tile_z + next_z) * _STRIDES[2]
                fine[0, count], fine[1, count] = (
                    np.floor(left * (density[1] * 4096)),
                    np.floor(up * (density[2] * 4096)),
                )
                weights[count] = (new_y if next_y else old_y) * (new_z if next_z else old_z) * gain[point]
                owners[count] = 4 * point
                count += 1
    # For the old and the new tile in x and in age: its name, and for each entry where it reads.
    held, shifts = np.empty(4, _U), np.empty((4, count), np.int64)
    corners, fractions = np.empty((4, count, 4), np.int64), np.empty((4, count, 2), _F)
    for layer in range(len(aging)):
        salt = _mixed(key + _U(layer))
        phases = float(key & _U(0xFFFF)) / 2**16, float(salt >> _U(48)) / 2**16 if aging[layer] else 0.0
        is_held = np.zeros(4, np.bool_)
        for moment in range(place.shape[1]):
            tile_x, old_x, new_x = _tile_at(place[0, moment] * (density[0] / _TILES[0]) + phases[0], _BLENDS[0])
            age, old_age, new_age = _tile_at(place[3, moment] * aging[layer] + phases[1], 1.0)
            fine_x = np.int64(np.floor(place[0, moment] * (density[0] * 4096)))
            for n in range(4):
                next_x, next_age = n >> 1, n & 1
                weight = (new_x if next_x else old_x) * (new_age if next_age else old_age) * amplitude[layer]
                if weight == 0:
                    continue
                name = salt + _U(tile_x + next_x) * _STRIDES[0] + _U(age + next_age) * _STRIDES[3]
                if not is_held[n] or held[n] != name:
                    held[n], is_held[n] = name, True
                    for e in range(count):
                        bits = _mixed(names[e] + name)
                        y, z = fine[0, e] + np.int64(bits >> _U(20)), fine[1, e] + np.int64(bits)
                        for corner in range(4):
                            sheet, line = (y >> 12) + (corner >> 1), (z >> 12) + (corner & 1)
                            corners[n, e, corner] = (sheet & (_NY - 1)) * _SHEET + (line & (_NZ - 1)) * _LINE
                        shifts[n, e], fractions[n, e, 0], fractions[n, e, 1] = (
                            bits >> _U(40),
                            _fraction(y),
                            _fraction(z),
                        )
                for e in range(count):
                    x = fine_x + shifts[n, e]
                    along = ((x >> 12) & (_NX - 1)) * 4
                    a, b, c, d = corners[n, e, 0], corners[n, e, 1], corners[n, e, 2], corners[n, e, 3]
                    _add_trilinear(
                        box,
                        (a + along, b + along, c + along, d + along),
                        (_fraction(x), fractions[n, e, 0], fractions[n, e, 1]),
                        weight * weights[e],
                        out,
                        4 * points * moment + owners[e],
                    )


@kernel
def in_moving_air(points: Array, time: Array, cos: float, sin: float, speed: float) -> Array:
    """The `place` (4, n) that `add_band` takes, for air that moves at `speed` towards (cos, sin).

    Age counts half by place and half by time. An eddy ages at the right rate either way, and
    this split keeps both spectra, in time and in space, from being smeared by the blending.
    """
    place = np.empty((4, len(time)))
    for n in range(len(time)):
        along, travel = points[n, 0] * cos + points[n, 1] * sin, speed * time[n]
        place[0, n], place[1, n] = along - travel, points[n, 1] * cos - points[n, 0] * sin
        place[2, n], place[3, n] = points[n, 2], (along + travel) / 2
    return place


@kernel
def add_turned(wind: Array, cos: float, sin: float, out: Array) -> None:
    """Add a `wind` (n, 4) that is given along and across (cos, sin)."""
    for n in range(len(out)):
        out[n, 0] += wind[n, 0] * cos - wind[n, 1] * sin
        out[n, 1] += wind[n, 0] * sin + wind[n, 1] * cos
        out[n, 2] += wind[n, 2]
