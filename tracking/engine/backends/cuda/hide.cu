// The room's light that an object hides. hiding.py gives the geometry, and cpu_hiding.py the same sums.
// There is one thread for each wall point (x), layer (y) and occluder (z). Each owns its outputs, so nothing is atomic.

namespace hiding {

constexpr float OVER_PI = 0.318309886f;

struct Vector {
    float x, y, z;
};
__device__ inline Vector operator+(Vector a, Vector b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
__device__ inline Vector operator*(float k, Vector a) { return {k * a.x, k * a.y, k * a.z}; }
__device__ inline Vector cross(Vector a, Vector b) {
    return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

// A place on a grid: its cell, and how far into it.
struct Place {
    int at, columns;
    float u, v;
    __device__ Place(float down, float across, int rows, int columns_) : columns(columns_) {
        down = fminf(fmaxf(down, 0), rows - 1.001f), across = fminf(fmaxf(across, 0), columns - 1.001f);
        at = int(down) * columns + int(across), u = down - int(down), v = across - int(across);
    }
    // The bilinear value, and its slopes down and across.
    __device__ Vector sample(const float* grid) const {
        float a = grid[at], b = grid[at + 1], c = grid[at + columns], d = grid[at + columns + 1];
        float upper = a + v * (b - a), lower = c + v * (d - c);
        return {upper + u * (lower - upper), lower - upper, b - a + u * (d - c - b + a)};
    }
};

// The line from a wall point through a patch, to where it meets a layer.
struct Sight {
    Vector position, by_shift, by_turn;  // the last two are the cover's derivatives, about the patch itself
    float cover, nearness, ray_x, ray_z, x, z, cosine, direct;

    __device__ Sight(const float* patches, int count, int i, float seen, float wall_x, float wall_z, float disparity) {
        position = {patches[i], patches[count + i], patches[2 * count + i]};
        Vector n = {patches[3 * count + i], patches[4 * count + i], patches[5 * count + i]};
        float y = fmaxf(position.y, 0);
        Vector r = {wall_x - position.x, -y, wall_z - position.z};
        float inverse = 1 / (r.x * r.x + y * y + r.z * r.z + 1e-9f), facing = n.x * r.x + n.y * r.y + n.z * r.z;
        float base = facing > 0 ? OVER_PI * patches[6 * count + i] * seen * inverse * inverse : 0;
        cover = base * y * facing;
        by_shift = base * y * (4 * facing * inverse * r + -1 * n) + Vector{0, base * facing, 0};
        by_turn = base * y * cross(n, r);
        nearness = 1 / fmaxf(position.y, 1e-3f), ray_x = -r.x * nearness, ray_z = -r.z * nearness;
        x = ray_x + disparity * wall_x, z = ray_z + disparity * wall_z;
        cosine = 1 / sqrtf(1 + x * x + z * z);
        direct = OVER_PI * disparity * disparity * cosine * cosine * cosine * cosine;
    }
    __device__ Place on_map(int side) const {
        float half = (side - 1) / 2.0f;
        return Place(half + half * x * cosine, half + half * z * cosine, side, side);
    }
    __device__ Place on_silhouette(const float* window, int rows, int columns) const {
        return Place((x - window[0]) * window[2], (z - window[1]) * window[2], rows, columns);
    }
};

// This block's occluder. Each has a row of `index`: where it begins in `packed`, its patches, and its silhouette's size.
struct Occluder {
    const float *patches, *seen, *frame, *silhouette;  // `frame` holds the window, the origin and the plane
    int count, rows, columns;

    __device__ Occluder(const float* packed, const int* index, int points) {
        index += 4 * blockIdx.z;
        count = index[1], rows = index[2], columns = index[3];
        patches = packed + index[0];
        seen = patches + 7 * count;
        frame = seen + points * count;
        silhouette = frame + 9;
    }
};

}  // namespace hiding

// `out` is [occluder, cell, layer, wall point], and starts at 0.
extern "C" __global__ void hidden_cells(const float* packed, const int* index, const float* wall, int points,
                                        const float* disparities, int side, float ambient, float* out) {
    using namespace hiding;
    int point = blockIdx.x * blockDim.x + threadIdx.x, layer = blockIdx.y, stride = gridDim.y * points;
    if (point >= points) return;
    auto [patches, seen, frame, silhouette, count, rows, columns] = Occluder(packed, index, points);
    float* in_cells = out + size_t(blockIdx.z) * side * side * stride + layer * points + point;
    for (int i = 0; i < count; ++i) {
        Sight s(patches, count, i, seen[point * count + i], wall[point], wall[points + point], disparities[layer]);
        float light = s.cover * (s.direct * (1 - s.on_silhouette(frame, rows, columns).sample(silhouette).x) + ambient);
        Place p = s.on_map(side);
        in_cells[p.at * stride] += light * (1 - p.u) * (1 - p.v);
        in_cells[(p.at + 1) * stride] += light * (1 - p.u) * p.v;
        in_cells[(p.at + side) * stride] += light * p.u * (1 - p.v);
        in_cells[(p.at + side + 1) * stride] += light * p.u * p.v;
    }
}

// `out` is [occluder, layer, (hidden light, cover), 1 + motions, wall point].
extern "C" __global__ void hidden_light(const float* packed, const int* index, const float* wall, int points,
                                        const float* disparities, int side, float ambient, const float* maps,
                                        float* out) {
    using namespace hiding;
    int point = blockIdx.x * blockDim.x + threadIdx.x, layer = blockIdx.y, kind = gridDim.y * side * side;
    if (point >= points) return;
    auto [patches, seen, frame, silhouette, count, rows, columns] = Occluder(packed, index, points);
    out += size_t(blockIdx.z) * gridDim.y * 2 * 7 * points;
    float wall_x = wall[point], wall_z = wall[points + point], disparity = disparities[layer];
    const float* map = maps + layer * side * side;
    float values[2] = {};
    Vector shifts[2] = {}, turns[2] = {};
    for (int i = 0; i < count; ++i) {
        Sight s(patches, count, i, seen[point * count + i], wall_x, wall_z, disparity);
        Place p = s.on_map(side);
        Vector albedo = p.sample(map) + wall_x * p.sample(map + kind) + wall_z * p.sample(map + 2 * kind);
        Vector stopped = s.on_silhouette(frame, rows, columns).sample(silhouette);
        float lit = s.direct * (1 - stopped.x), light = albedo.x * (lit + ambient), weight = s.cover * s.nearness;

        // The line of sight sweeps over the map, and over the object's shadow, which moves with the object.
        float by_map = (lit + ambient) * (side - 1) / 2 * s.cosine;
        float inward = s.cosine * s.cosine * (by_map * (albedo.y * s.x + albedo.z * s.z) + 4 * albedo.x * lit);
        float fx = weight * (by_map * albedo.y - inward * s.x), fz = weight * (by_map * albedo.z - inward * s.z);
        Vector edge = s.cover * albedo.x * s.direct * frame[2] *
                      Vector{stopped.y, -stopped.y * s.x - stopped.z * s.z, stopped.z};
        fx -= edge.x * s.nearness, fz -= edge.z * s.nearness;
        Vector force = light * s.by_shift + Vector{fx, -fx * s.ray_x - fz * s.ray_z, fz};
        Vector to_spot = {-frame[3], -frame[4], -frame[5]}, arm = s.position + to_spot;
        float caster = frame[6] * s.x + frame[7] + frame[8] * s.z;  // 1 / y of the point that casts the shadow

        values[0] += s.cover * light, values[1] += s.cover;
        shifts[0] = shifts[0] + force + caster * edge;
        turns[0] = turns[0] + cross(arm, force) + light * s.by_turn;
        turns[0] = turns[0] + cross(Vector{s.x, 1, s.z} + caster * to_spot, edge);
        shifts[1] = shifts[1] + s.by_shift;
        turns[1] = turns[1] + cross(arm, s.by_shift) + s.by_turn;
    }
    for (int k = 0; k < 2; ++k) {
        float sums[7] = {values[k], shifts[k].x, shifts[k].y, shifts[k].z, turns[k].x, turns[k].y, turns[k].z};
        for (int row = 0; row < 7; ++row) out[((layer * 2 + k) * 7 + row) * points + point] = sums[row];
    }
}
