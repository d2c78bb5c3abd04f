"""The room's inner loops, in single precision. The lanes are the object's patches."""

import numpy as np
from numba import float32 as f32
from numba import int32, uint32
from numba.extending import register_jitable

from ..arrays import Array
from ..jit import kernel
from .hiding import MOTIONS, Hiding, Occluder

OVER_PI = 1 / np.pi
COVER, TAU_X, TAU_Z, NEARNESS = 0, 1 + MOTIONS, 2 + MOTIONS, 3 + MOTIONS  # rows of `sight_lines`
COSINE = 4  # the last row of `_meet_layer`. The others say how far into its two cells a line falls.


class CpuHiding(Hiding):
    def cells(self, occluder: Occluder, ambient: float) -> Array:
        return _cells(occluder, self.wall, self.disparities, self.side, f32(ambient))

    def light(self, occluder: Occluder, ambient: float, maps: Array) -> Array:
        return _light(occluder, self.wall, self.disparities, self.side, f32(ambient), maps)


@kernel
def sight_lines(patches: Array, seen: Array, origin: Array, wall_x: float, wall_z: float, out: Array) -> None:
    """For each patch: the share of a wall point's view that it covers, its derivatives, τ at δ = 0, and 1 / y."""
    ox, oy, oz = origin[0], origin[1], origin[2]
    for i in range(patches.shape[1]):  # few rows at a time, since a loop that writes to many is not vectorised
        nearness = f32(1) / max(patches[1, i], f32(1e-3))
        out[TAU_X, i], out[TAU_Z, i] = (patches[0, i] - wall_x) * nearness, (patches[2, i] - wall_z) * nearness
        out[NEARNESS, i] = nearness
    for i in range(patches.shape[1]):
        out[0, i], out[1, i], out[2, i], out[3, i], _ = _cover(patches, seen, i, wall_x, wall_z)
    for i in range(patches.shape[1]):
        _, gx, gy, gz, by_normal = _cover(patches, seen, i, wall_x, wall_z)
        x, y, z, nx, ny, nz = patches[0, i], patches[1, i], patches[2, i], patches[3, i], patches[4, i], patches[5, i]
        qx, qy, qz, rx, rz = x - ox, y - oy, z - oz, wall_x - x, wall_z - z
        out[4, i] = qy * gz - qz * gy + by_normal * (ny * rz + nz * y)
        out[5, i] = qz * gx - qx * gz + by_normal * (nz * rx - nx * rz)
        out[6, i] = qx * gy - qy * gx - by_normal * (nx * y + ny * rx)


@register_jitable(inline="always")
def _cover(patches: Array, seen: Array, i: int, wall_x: float, wall_z: float) -> tuple[float, ...]:
    """area · cos · cos / (π r²), its gradient by the position, and that by the normal over r."""
    rx, y, rz = wall_x - patches[0, i], max(patches[1, i], f32(0)), wall_z - patches[2, i]
    nx, ny, nz = patches[3, i], patches[4, i], patches[5, i]
    inverse = f32(1) / (rx * rx + y * y + rz * rz + f32(1e-9))
    facing = nx * rx - ny * y + nz * rz
    base = f32(OVER_PI) * patches[6, i] * seen[i] * inverse * inverse * f32(facing > 0)
    by_normal = base * y
    along = f32(4) * facing * inverse
    by_y = base * facing - by_normal * (ny + along * y)
    return by_normal * facing, by_normal * (along * rx - nx), by_y, by_normal * (along * rz - nz), by_normal


@register_jitable(inline="always")
def locate(u: float, v: float, rows: int, columns: int) -> tuple[int, float, float]:
    """The flat index of the cell in which a place on a grid falls, and how far into it."""
    u, v = min(max(u, f32(0)), f32(rows) - f32(1.001)), min(max(v, f32(0)), f32(columns) - f32(1.001))
    top, left = np.floor(u), np.floor(v)
    return uint32(int32(top * f32(columns) + left)), u - top, v - left


@kernel
def _meet_layer(
    occluder: Occluder, lines: Array, shift_x: float, shift_z: float, side: int, cells: Array, met: Array
) -> None:
    """Where each sight line meets a layer: its cell of the map and of the silhouette, and the rows of `met`."""
    rows, columns = occluder.silhouette.shape
    half = f32(side - 1) / f32(2)
    first_x, first_z, steps = occluder.window[0], occluder.window[1], occluder.window[2]
    for i in range(lines.shape[1]):
        x, z = lines[TAU_X, i] + shift_x, lines[TAU_Z, i] + shift_z
        met[COSINE, i] = cosine = f32(1) / np.sqrt(f32(1) + x * x + z * z)
        cells[0, i], met[0, i], met[1, i] = locate(half + half * x * cosine, half + half * z * cosine, side, side)
    for i in range(lines.shape[1]):
        x, z = lines[TAU_X, i] + shift_x - first_x, lines[TAU_Z, i] + shift_z - first_z
        cells[1, i], met[2, i], met[3, i] = locate(x * steps, z * steps, rows, columns)


@kernel
def fetch(grid: Array, cells: Array, columns: int, corners: Array) -> None:
    """Reading at random has a loop of its own, so that the others vectorise with no gathers, which are slow."""
    for i in range(len(cells)):
        at = cells[i]
        below = uint32(cells[i] + uint32(columns))
        corners[0, i] = grid[at]
        corners[1, i] = grid[uint32(at + uint32(1))]
        corners[2, i] = grid[below]
        corners[3, i] = grid[uint32(below + uint32(1))]


@register_jitable(inline="always")
def blend(corners: Array, i: int, u: float, v: float) -> tuple[float, float, float]:
    """Bilinear interpolation, with its two slopes."""
    a, b, c, d = corners[0, i], corners[1, i], corners[2, i], corners[3, i]
    upper, lower = a + v * (b - a), c + v * (d - c)
    return upper + u * (lower - upper), lower - upper, b - a + u * (d - c - b + a)


@kernel
def _cells(occluder: Occluder, wall: Array, disparities: Array, side: int, ambient: float) -> Array:
    count = occluder.patches.shape[1]
    columns = occluder.silhouette.shape[1]
    silhouette = occluder.silhouette.ravel()
    out = np.zeros((side * side, len(disparities), wall.shape[1]), np.float32)
    flat, right = out.reshape(-1), uint32(out[0].size)
    lines = np.empty((NEARNESS + 1, count), np.float32)
    cells = np.empty((2, count), np.uint32)
    met = np.empty((COSINE + 1, count), np.float32)
    shadow = np.empty((4, count), np.float32)
    lights = np.empty(count, f32)
    for point in range(wall.shape[1]):
        sight_lines(occluder.patches, occluder.seen[point], occluder.origin, wall[0, point], wall[1, point], lines)
        for layer, disparity in enumerate(disparities):
            _meet_layer(occluder, lines, disparity * wall[0, point], disparity * wall[1, point], side, cells, met)
            fetch(silhouette, cells[1], columns, shadow)
            for i in range(count):
                direct = f32(OVER_PI) * (disparity * met[COSINE, i] * met[COSINE, i]) ** 2
                lights[i] = lines[COVER, i] * (direct * (f32(1) - blend(shadow, i, met[2, i], met[3, i])[0]) + ambient)
            for i in range(count):
                at = uint32(cells[0, i] * right + uint32(layer * wall.shape[1] + point))
                below = uint32(at + right * uint32(side))
                v = met[1, i]
                lower = lights[i] * met[0, i]
                upper = lights[i] - lower
                flat[at] += upper * (f32(1) - v)
                flat[uint32(at + right)] += upper * v
                flat[below] += lower * (f32(1) - v)
                flat[uint32(below + right)] += lower * v
    return out


@kernel
def _light(occluder: Occluder, wall: Array, disparities: Array, side: int, ambient: float, maps: Array) -> Array:
    count = occluder.patches.shape[1]
    columns = occluder.silhouette.shape[1]
    silhouette = occluder.silhouette.ravel()
    out = np.zeros((2, 1 + MOTIONS, wall.shape[1]))
    albedo = np.empty(side * side, np.float32)
    lines = np.empty((NEARNESS + 1, count), np.float32)
    cells = np.empty((2, count), np.uint32)
    met = np.empty((COSINE + 1, count), np.float32)
    corners = np.empty((2, 4, count), np.float32)
    for point in range(wall.shape[1]):
        x, z = wall[0, point], wall[1, point]
        sight_lines(occluder.patches, occluder.seen[point], occluder.origin, x, z, lines)
        for row in range(1 + MOTIONS):
            total = f32(0)
            for i in range(count):
                total += lines[row, i]
            out[1, row, point] = total
        for layer, disparity in enumerate(disparities):
            _meet_layer(occluder, lines, disparity * x, disparity * z, side, cells, met)
            _as_seen(maps, layer, x, z, cells[0], side, albedo)
            fetch(albedo, cells[0], side, corners[0])
            fetch(silhouette, cells[1], columns, corners[1])
            for row, total in enumerate(_layer_sums(occluder, lines, x, z, disparity, side, ambient, met, corners)):
                out[0, row, point] += total
    return out


@kernel
def _as_seen(maps: Array, layer: int, wall_x: float, wall_z: float, cells: Array, side: int, out: Array) -> None:
    """A layer's albedo from one wall point, in the stretch of the map that holds these cells."""
    first = last = cells[0]
    for i in range(len(cells)):
        first, last = min(first, cells[i]), max(last, cells[i])
    for cell in range(first, uint32(last + side + 2)):
        out[cell] = maps[0, layer, cell] + wall_x * maps[1, layer, cell] + wall_z * maps[2, layer, cell]


@kernel
def _layer_sums(
    occluder: Occluder,
    lines: Array,
    wall_x: float,
    wall_z: float,
    disparity: float,
    side: int,
    ambient: float,
    met: Array,
    corners: Array,
) -> tuple[float, ...]:
    """One layer's hidden light and its derivatives. `corners` are those of the map and of the silhouette."""
    patches = occluder.patches
    steps = occluder.window[2]
    half = f32(side - 1) / f32(2)
    albedo, shadow = corners[0], corners[1]
    ox, oy, oz = occluder.origin[0], occluder.origin[1], occluder.origin[2]
    plane_x, plane_y, plane_z = occluder.plane[0], occluder.plane[1], occluder.plane[2]
    total = dx = dy = dz = about_x = about_y = about_z = f32(0)
    for i in range(patches.shape[1]):
        x, z = lines[TAU_X, i] + disparity * wall_x, lines[TAU_Z, i] + disparity * wall_z
        cosine = met[COSINE, i]
        shade, by_u, by_v = blend(albedo, i, met[0, i], met[1, i])
        stopped, stopped_x, stopped_z = blend(shadow, i, met[2, i], met[3, i])
        square = cosine * cosine
        direct = f32(OVER_PI) * disparity * disparity * square * square
        lit = direct * (f32(1) - stopped)
        weight = lines[COVER, i] * lines[NEARNESS, i]
        light = shade * (lit + ambient)
        by_map = (lit + ambient) * half * cosine

        # The line of sight sweeps over the map, which acts as a force f on the patch.
        inward = square * (by_map * (by_u * x + by_v * z) + f32(4) * shade * lit)
        fx, fz = weight * (by_map * by_u - inward * x), weight * (by_map * by_v - inward * z)
        # It sweeps over the shadow too. That moves with the point that casts it, on which the force g acts.
        edge = lines[COVER, i] * shade * direct * steps
        caster = plane_x * x + plane_y + plane_z * z
        gx, gz = edge * stopped_x, edge * stopped_z
        fx, fz = fx - gx * lines[NEARNESS, i], fz - gz * lines[NEARNESS, i]
        fy, gy = -fx * lines[TAU_X, i] - fz * lines[TAU_Z, i], -gx * x - gz * z
        qx, qy, qz = patches[0, i] - ox, patches[1, i] - oy, patches[2, i] - oz
        cx, cy, cz = x - caster * ox, f32(1) - caster * oy, z - caster * oz
        total += lines[COVER, i] * light
        dx += lines[1, i] * light + fx + caster * gx
        dy += lines[2, i] * light + fy + caster * gy
        dz += lines[3, i] * light + fz + caster * gz
        about_x += lines[4, i] * light + qy * fz - qz * fy + cy * gz - cz * gy
        about_y += lines[5, i] * light + qz * fx - qx * fz + cz * gx - cx * gz
        about_z += lines[6, i] * light + qx * fy - qy * fx + cx * gy - cy * gx
    return total, dx, dy, dz, about_x, about_y, about_z


@kernel
def caught_by_cell(patches: Array, seen: Array, origin: Array, side: int) -> Array:
    """[1 + MOTIONS, cell]: the share of the spot's flux that is stopped on its way there, with its derivatives."""
    lines = np.empty((NEARNESS + 1, patches.shape[1]), np.float32)
    out = np.zeros((1 + MOTIONS, side * side), np.float32)
    sight_lines(patches, seen, origin, f32(0), f32(0), lines)
    half = f32(side - 1) / f32(2)
    for i in range(patches.shape[1]):
        x, z, qx, qy, qz = lines[TAU_X, i], lines[TAU_Z, i], patches[0, i], patches[1, i], patches[2, i]
        qx = qx - origin[0]
        qy = qy - origin[1]
        qz = qz - origin[2]
        cosine = f32(1) / np.sqrt(f32(1) + x * x + z * z)
        at, u, v = locate(half + half * x * cosine, half + half * z * cosine, side, side)
        for corner in range(4):
            down, right = corner // 2, corner % 2
            along_u, along_v = u if down else 1 - u, v if right else 1 - v
            by_u, by_v = (2 * down - 1) * along_v, (2 * right - 1) * along_u
            inward = cosine**2 * (by_u * x + by_v * z)
            weight = lines[COVER, i] * lines[NEARNESS, i] * half * cosine
            fx, fz = weight * (by_u - inward * x), weight * (by_v - inward * z)
            fy = -fx * x - fz * z
            cell = at + down * side + right
            for row, moved in enumerate((0.0, fx, fy, fz, qy * fz - qz * fy, qz * fx - qx * fz, qx * fy - qy * fx)):
                out[row, cell] += lines[row, i] * along_u * along_v + moved
    return out


@kernel
def silhouette_of(patches: Array, seen: Array, origin: Array, step: float) -> tuple[Array, Array]:
    """An `Occluder`'s silhouette and window. The grid moves with `origin`, so that a shift changes nothing on it."""
    count = patches.shape[1]
    middle_x = origin[0] / origin[1]
    middle_z = origin[2] / origin[1]
    places = np.empty((2, count))
    areas = np.empty(count)
    for i in range(count):
        y = max(patches[1, i], 0.2 * origin[1])
        facing = -(patches[0, i] * patches[3, i] + y * patches[4, i] + patches[2, i] * patches[5, i])
        places[0, i], places[1, i] = (patches[0, i] / y - middle_x) / step, (patches[2, i] / y - middle_z) / step
        areas[i] = patches[6, i] * seen[i] * max(facing, 0) / (y**3 * step**2)
    top, left = max(np.floor(places[0].min()), -200) - 2, max(np.floor(places[1].min()), -200) - 2
    rows, columns = int(min(places[0].max(), 200) - top) + 4, int(min(places[1].max(), 200) - left) + 4
    out = np.zeros(rows * columns, np.float32)
    for i in range(count):
        at, u, v = locate(f32(places[0, i] - top), f32(places[1, i] - left), rows, columns)
        out[at] += areas[i] * (1 - u) * (1 - v)
        out[at + 1] += areas[i] * (1 - u) * v
        out[at + columns] += areas[i] * u * (1 - v)
        out[at + columns + 1] += areas[i] * u * v
    window = np.array((middle_x + top * step, middle_z + left * step, 1 / step), np.float32)
    return out.reshape(rows, columns), window
