// Matrix products, so that no cuBLAS is needed: out[b, i, j] = Σₖ left[k, i] · right[b, k, j].
// There is one thread for each j (x), TILE values of i (y), and b (z). Most of the room's cells are 0, and are skipped.

template <typename Real>
__device__ void multiply(const Real* left, const Real* right, int depth, int rows, int columns, Real* out) {
    int j = blockIdx.x * blockDim.x + threadIdx.x, first = blockIdx.y * TILE;
    if (j >= columns) return;
    right += size_t(blockIdx.z) * depth * columns + j;
    Real sums[TILE] = {};
    for (int k = 0; k < depth; ++k) {
        Real value = right[size_t(k) * columns];
        if (value == 0) continue;
        for (int i = 0; i < TILE; ++i)
            if (first + i < rows) sums[i] += left[size_t(k) * rows + first + i] * value;
    }
    for (int i = 0; i < TILE; ++i)
        if (first + i < rows) out[(size_t(blockIdx.z) * rows + first + i) * columns + j] = sums[i];
}

extern "C" __global__ void products(const float* left, const float* right, int depth, int rows, int columns,
                                    float* out) {
    multiply(left, right, depth, rows, columns, out);
}

extern "C" __global__ void double_products(const double* left, const double* right, int depth, int rows, int columns,
                                           double* out) {
    multiply(left, right, depth, rows, columns, out);
}
