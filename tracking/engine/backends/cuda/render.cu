// The three-bounce renderer. cpu_kernels.py derives the formulas. `device.py` defines the names in capitals.

struct Vec { float x, y, z; };
__device__ inline Vec operator+(Vec a, Vec b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
__device__ inline Vec operator-(Vec a, Vec b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
__device__ inline Vec operator*(float s, Vec a) { return {s * a.x, s * a.y, s * a.z}; }
__device__ inline float dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
__device__ inline Vec cross(Vec a, Vec b) { return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }

constexpr double RADIANS = 3.14159265358979323846 / 180;

// A surfel at a pose, with all that does not depend on the wall point.
struct Placed {
    Vec position, normal, tangent, bitangent, to_spot;
    Vec wider, taller;  // how it moves with the logarithms of the object's width and height
    Vec shift, turn;    // the derivatives of `weight` by a shift and by a turn of the object
    float nearness, light, weight;
};
static_assert(sizeof(Placed) == PLACED_FLOATS * sizeof(float), "the launch code sizes its buffer by this");

struct Rotation {
    Vec x, y, z;  // the images of the axes
    __device__ Vec operator()(const double* v) const { return float(v[0]) * x + float(v[1]) * y + float(v[2]) * z; }
};

__device__ inline Rotation rotation(const double* pose) {
    float sa = sin(pose[3] * RADIANS), sb = sin(pose[4] * RADIANS), sc = sin(pose[5] * RADIANS);
    float ca = cos(pose[3] * RADIANS), cb = cos(pose[4] * RADIANS), cc = cos(pose[5] * RADIANS);
    return {{cc * cb, sc * cb, -sb},
            {cc * sb * sa - sc * ca, sc * sb * sa + cc * ca, cb * sa},
            {cc * sb * ca + sc * sa, sc * sb * ca - cc * sa, cb * ca}};
}

// Visibility · max(0, n·r) / |r|⁴ toward the offset r, and its gradient by r. `table` is null without self-occlusion.
struct Leg { float value; Vec gradient; };

__device__ inline Leg leg(const Placed& s, Vec r, const unsigned* table) {
    float facing = dot(s.normal, r), inverse = 1 / (dot(r, r) + 1e-12f);
    if (facing <= 0) return {0, {0, 0, 0}};
    float falloff = inverse * inverse;
    Leg open = {facing * falloff, falloff * (s.normal - 4 * facing * inverse * r)};
    if (!table) return open;

    const float half = (TABLE_SIZE - 1) / 2.0f;
    float nearness = sqrtf(inverse), divisor = 1 / (1 / nearness + facing);
    float u = dot(s.tangent, r) * divisor, v = dot(s.bitangent, r) * divisor;
    float top = fminf(fmaxf(floorf((u + 1) * half), 0), TABLE_SIZE - 2), down = (u + 1) * half - top;
    float left = fminf(fmaxf(floorf((v + 1) * half), 0), TABLE_SIZE - 2), across = (v + 1) * half - left;
    unsigned word = table[int(top) * TABLE_SIZE + int(left)];
    float a = word & 255, a_right = (word >> 8) & 255, c = (word >> 16) & 255, c_right = word >> 24;
    float upper = a + across * (a_right - a), lower = c + across * (c_right - c), slope = half * divisor / LEVELS;
    float seen = (upper + down * (lower - upper)) / LEVELS;
    float by_t = (lower - upper) * slope, by_b = (a_right - a + down * (c_right - c - a_right + a)) * slope;
    Vec by_r = by_t * s.tangent + by_b * s.bitangent - (by_t * u + by_b * v) * (s.normal + nearness * r);
    return {seen * open.value, seen * open.gradient + open.value * by_r};
}

__device__ inline const unsigned* table_of(const unsigned* tables, int shades, int surfel) {
    return shades ? tables + surfel * TABLE_SIZE * TABLE_SIZE : nullptr;
}

// One thread for each surfel (x) and pose (y). Pose y is at parameters + y · stride + offset.
extern "C" __global__ void place(const double* surfels, int count, const unsigned* tables, int shades,
                                 const double* parameters, int stride, int offset, float spot_x, float spot_z,
                                 Placed* placed) {
    int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= count) return;
    const double *surfel_row = surfels + 13 * i, *pose = parameters + blockIdx.y * stride + offset;
    Rotation turned = rotation(pose);
    Placed s;
    s.wider = float(surfel_row[0] * exp(pose[6])) * turned.x;
    s.taller = float(surfel_row[2] * exp(pose[7])) * turned.z;
    Vec origin = {float(pose[0]), float(pose[1]), float(pose[2])}, spot = {spot_x, 0, spot_z}, up = {0, 1, 0};
    Vec arm = s.wider + float(surfel_row[1]) * turned.y + s.taller;
    s.position = origin + arm;
    s.normal = turned(surfel_row + 3), s.tangent = turned(surfel_row + 6), s.bitangent = turned(surfel_row + 9);

    Vec r = spot - s.position;
    Leg lit = leg(s, r, table_of(tables, shades, i));
    float depth = fmaxf(s.position.y, 0), area = surfel_row[12], by_depth = 2 * area * depth * lit.value;
    Vec by_spot = area * depth * depth * lit.gradient;
    s.nearness = 1 / sqrtf(dot(r, r) + 1e-12f);
    s.to_spot = s.nearness * r;
    s.light = depth * lit.value;
    s.weight = area * depth * s.light;
    s.shift = by_depth * up - by_spot;
    s.turn = by_depth * cross(arm, up) - cross(spot - origin, by_spot);
    placed[size_t(blockIdx.y) * count + i] = s;
}

// One thread for each wall point (x) and pose (y). The block walks through the surfels a tile at a time, in shared
// memory. It writes the image, and with SLOPES its PARAMETERS derivatives after it, at out + y · out_stride + out_offset.
template <bool SLOPES>
__device__ void render(const Placed* placed, int count, const unsigned* tables, int shades, float gloss, float roughness,
                       const double* parameters, int stride, int offset, float spot_x, float spot_z,
                       const float* wall, int points, float* out, int out_stride, int out_offset) {
    __shared__ Placed tile[BLOCK];
    int point = blockIdx.x * blockDim.x + threadIdx.x;
    bool inside = point < points;  // a thread past the end must still load its surfel and reach each barrier
    Vec w = {inside ? wall[2 * point] : 0, 0, inside ? wall[2 * point + 1] : 0};
    Vec shift = {0, 0, 0}, turn = shift, by_wall = shift, by_spot = shift;
    float total = 0, wider = 0, taller = 0, square = roughness * roughness;

    for (int first = 0; first < count; first += BLOCK) {
        int mine = first + threadIdx.x;
        if (mine < count) tile[threadIdx.x] = placed[size_t(blockIdx.y) * count + mine];
        __syncthreads();
        for (int i = 0; inside && i < BLOCK && first + i < count; ++i) {
            const Placed& s = tile[i];
            if (s.weight == 0 && !(SLOPES && dot(s.shift, s.shift) > 0)) continue;  // the same for every thread
            Vec r = w - s.position, spot_pull = {0, 0, 0};
            Leg seen = leg(s, r, table_of(tables, shades, first + i));
            if (gloss > 0) {
                float nearness = 1 / sqrtf(dot(r, r) + 1e-12f);
                Vec a = s.to_spot, b = nearness * r;
                float n_a = dot(s.normal, a), n_b = dot(s.normal, b), a_b = dot(a, b);
                float ratio = (n_a + n_b) / (2.00001f + 2 * a_b);
                float narrow = 1 / (1 + (square - 1) * fminf(ratio * (n_a + n_b), 1));
                float lobe = gloss * square * square * narrow * narrow;
                float by_lobe = seen.value * 4 * (1 - square) * lobe * narrow * ratio;
                spot_pull = s.weight * by_lobe * s.nearness * (s.normal - ratio * b - (n_a - ratio * a_b) * a);
                Vec wall_pull = by_lobe * nearness * (s.normal - ratio * a - (n_b - ratio * a_b) * b);
                seen = {(1 + lobe) * seen.value, (1 + lobe) * seen.gradient + wall_pull};
            }
            total += s.weight * seen.value;
            if (SLOPES) {
                Vec wall_pull = s.weight * seen.gradient, moved = seen.value * s.shift - wall_pull - spot_pull;
                shift = shift + moved, turn = turn + seen.value * s.turn;
                by_wall = by_wall + wall_pull, by_spot = by_spot + spot_pull;
                wider += dot(moved, s.wider), taller += dot(moved, s.taller);
            }
        }
        __syncthreads();
    }
    if (!inside) return;

    out += size_t(blockIdx.y) * out_stride + out_offset + point;
    out[0] = total;
    if (SLOPES) {
        const double* pose = parameters + blockIdx.y * stride + offset;
        Vec origin = {float(pose[0]), float(pose[1]), float(pose[2])}, spot = {spot_x, 0, spot_z};
        turn = float(RADIANS) * (turn - cross(w - origin, by_wall) - cross(spot - origin, by_spot));
        Vec second_axis = {float(-sin(pose[5] * RADIANS)), float(cos(pose[5] * RADIANS)), 0};
        float slopes[PARAMETERS] = {shift.x, shift.y, shift.z, dot(turn, rotation(pose).x), dot(turn, second_axis),
                                    turn.z, wider, taller};
        for (int k = 0; k < PARAMETERS; ++k) out[size_t(k + 1) * points] = slopes[k];
    }
}

#define RENDER_KERNEL(name, slopes)                                                                                \
    extern "C" __global__ void name(const Placed* placed, int count, const unsigned* tables, int shades,           \
                                    float gloss, float roughness, const double* parameters, int stride,            \
                                    int offset, float spot_x, float spot_z, const float* wall, int points,         \
                                    float* out, int out_stride, int out_offset) {                                  \
        render<slopes>(placed, count, tables, shades, gloss, roughness, parameters, stride, offset, spot_x, spot_z, \
                       wall, points, out, out_stride, out_offset);                                                 \
    }
RENDER_KERNEL(images, false)
RENDER_KERNEL(derivatives, true)

// One thread for each surfel (x), and the spot or a wall point (y): visibility · cos · cos / r².
extern "C" __global__ void view_factors(const Placed* placed, int count, const unsigned* tables, int shades,
                                        const float* wall, float* out) {
    int i = blockIdx.x * blockDim.x + threadIdx.x, row = blockIdx.y;
    if (i >= count) return;
    const Placed& s = placed[i];
    float value = s.light;
    if (row > 0) {
        Vec w = {wall[2 * row - 2], 0, wall[2 * row - 1]};
        value = fmaxf(s.position.y, 0) * leg(s, w - s.position, table_of(tables, shades, i)).value;
    }
    out[size_t(row) * count + i] = value;
}
