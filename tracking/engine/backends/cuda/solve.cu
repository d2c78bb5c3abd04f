// Levenberg-Marquardt for a batch of problems at once. It follows problem.py and solver.py step for step, and the tests
// hold it to their results. Between iterations, only the number of unfinished problems leaves the device.

// One thread for each wall point (x), row (y) and problem (z). Row k is row sources[k] of `rendered`; the last is the data.
extern "C" __global__ void whiten(const double* matrix, int points, const float* rendered, int rendered_stride,
                                  const int* sources, const double* data, int data_stride, double* white) {
    int i = blockIdx.x * blockDim.x + threadIdx.x, row = blockIdx.y, rows = gridDim.y;
    if (i >= points) return;
    size_t item = blockIdx.z;
    double total = 0;
    // The matrix is stored transposed, so that neighbouring threads read neighbouring words.
    if (row == rows - 1) {
        for (int j = 0; j < points; ++j) total += matrix[j * points + i] * data[item * data_stride + j];
    } else {
        const float* source = rendered + item * rendered_stride + sources[row] * points;
        for (int j = 0; j < points; ++j) total += matrix[j * points + i] * source[j];
    }
    white[(item * rows + row) * points + i] = total;
}

// One thread for each entry (x) and problem (y).
extern "C" __global__ void gram(const double* white, int rows, int points, double* out) {
    int entry = blockIdx.x * blockDim.x + threadIdx.x;
    if (entry >= rows * rows) return;
    size_t item = blockIdx.y;
    const double *a = white + (item * rows + entry / rows) * points, *b = white + (item * rows + entry % rows) * points;
    double total = 0;
    for (int i = 0; i < points; ++i) total += a[i] * b[i];
    out[item * rows * rows + entry] = total;
}

__device__ inline void eliminate(double* system, int size, int pivot) {
    double* row = system + pivot * size;
    double inverse = row[pivot] > 0 ? 1 / row[pivot] : 0;
    for (int j = 0; j < size; ++j) row[j] *= inverse;
    for (int i = 0; i < size; ++i) {
        double factor = system[i * size + pivot];
        if (i != pivot && factor != 0)
            for (int j = 0; j < size; ++j) system[i * size + j] -= factor * row[j];
    }
}

// One problem's share of the state. `CudaRenderer.solve_many` reads it back in this order.
struct State {
    int count;
    double &cost, &iterations, &stop, &damping, &growth, &remaining, *here, *hessian, *scales, *gradient;
    __device__ State(double* numbers, int n)
        : count(n), cost(numbers[0]), iterations(numbers[1]), stop(numbers[2]), damping(numbers[3]),
          growth(numbers[4]), remaining(numbers[5]),
          here(numbers + STATE_HEAD), hessian(here + n), scales(hessian + n * n), gradient(scales + n / PARAMETERS) {}

    // The fall in cost that the quadratic model predicts for a move to `there`.
    __device__ double promised(const double* there) const {
        double fall = 0;
        for (int i = 0; i < count; ++i) {
            fall -= 2 * gradient[i] * (there[i] - here[i]);
            for (int j = 0; j < count; ++j) fall -= (there[i] - here[i]) * hessian[i * count + j] * (there[j] - here[j]);
        }
        return fall;
    }

    __device__ void step(double by, const double* lower, const double* upper, double* system, double* there) const {
        int size = count + 1;
        for (int k = 0; k < size * size; ++k) system[k] = 0;
        for (int i = 0; i < count; ++i) {
            if ((here[i] <= lower[i] && gradient[i] >= 0) || (here[i] >= upper[i] && gradient[i] <= 0)) continue;
            for (int j = 0; j < count; ++j) system[i * size + j] = hessian[i * count + j];
            system[i * size + i] *= 1 + by;
            system[i * size + count] = -gradient[i];
        }
        for (int i = 0; i < count; ++i) eliminate(system, size, i);
        for (int i = 0; i < count; ++i) there[i] = here[i] + system[i * size + count];
    }
};

// Eliminate the scales from the Gram matrix into `reduced`, dropping objects whose light would be negative.
__device__ inline void project_scales(double* gram, int rows, int objects, double* reduced) {
    for (int round = 0; round <= objects; ++round) {
        for (int k = 0; k < rows * rows; ++k) reduced[k] = gram[k];
        for (int k = 0; k < objects; ++k) eliminate(reduced, rows, k);
        int worst = 0;
        for (int k = 0; k < objects; ++k)
            if (reduced[k * rows + rows - 1] < reduced[worst * rows + rows - 1]) worst = k;
        if (reduced[worst * rows + rows - 1] >= 0) return;
        gram[worst * rows + worst] = 0;
    }
}

// One thread for each problem: judge its trial from the Gram matrix there, then stop or choose the next trial.
// `vectors` holds the lower bounds, the upper bounds, and the prior's means and spreads.
extern "C" __global__ void advance(int batch, int count, int first, double* grams, const int* free_indices, int free_count,
                                   const double* vectors, int iteration_limit, double absolute, double relative,
                                   double* trials, double* states, int state_size, double* scratch, int scratch_size,
                                   int* unfinished) {
    int item = blockIdx.x * blockDim.x + threadIdx.x;
    if (item >= batch) return;
    State s(states + size_t(item) * state_size, count);
    if (!first && s.stop != RUNNING) return;
    const double *lower = vectors, *upper = lower + count, *expected = upper + count, *spread = expected + count;
    int objects = count / PARAMETERS, rows = objects + free_count + 1, last = rows - 1;
    double *trial = trials + size_t(item) * count, *work = scratch + size_t(item) * scratch_size;

    project_scales(grams + size_t(item) * rows * rows, rows, objects, work);
    double cost = work[last * rows + last];
    for (int row = 0; row < free_count; ++row) {
        int i = free_indices[row];
        cost += (trial[i] - expected[i]) * (trial[i] - expected[i]) / (spread[i] * spread[i]);
    }

    bool accept = first, stalled = false;
    if (first) {
        s.damping = FIRST_DAMPING, s.growth = 2, s.iterations = 0, s.stop = RUNNING;
    } else {
        double promised = s.promised(trial), fall = s.cost - cost;
        s.iterations += 1;
        stalled = s.remaining <= fmin(100 * absolute, 10.0) && fall < s.remaining / 4;
        accept = promised > 0 && fall > 0;
        double fit = accept ? 2 * fall / promised - 1 : 0;
        s.damping *= accept ? fmax(0.1, 1 - fit * fit * fit) : s.growth;
        s.growth = accept ? 2 : 2 * s.growth;
    }
    if (accept) {
        s.cost = cost;
        for (int k = 0; k < objects; ++k) s.scales[k] = work[k * rows + last];
        for (int i = 0; i < count; ++i) s.here[i] = trial[i];
        for (int row = 0; row < free_count; ++row) {
            int i = free_indices[row];
            const double* reduced = work + (objects + row) * rows;
            double scale = s.scales[i / PARAMETERS], precision = 1 / (spread[i] * spread[i]);
            for (int column = 0; column < free_count; ++column) {
                int j = free_indices[column];
                s.hessian[i * count + j] = scale * s.scales[j / PARAMETERS] * reduced[objects + column];
            }
            s.hessian[i * count + i] += precision;
            s.gradient[i] = (trial[i] - expected[i]) * precision - scale * reduced[last];
        }
    }
    if (stalled || s.iterations >= iteration_limit) {
        s.stop = stalled ? CONVERGED : ITERATION_LIMIT;
        return;
    }

    s.step(1e-12, lower, upper, work, trial);
    s.remaining = s.promised(trial);
    if (s.remaining <= absolute + relative * s.cost) s.stop = CONVERGED;
    else if (s.damping > MAX_DAMPING) s.stop = NO_PROGRESS;
    else if (s.iterations > 0) s.step(s.damping, lower, upper, work, trial);
    for (int i = 0; i < count; ++i) trial[i] = fmin(fmax(trial[i], lower[i]), upper[i]);
    if (s.stop == RUNNING) atomicAdd(unfinished, 1);
    else if (s.remaining > 0 && s.remaining <= absolute)
        for (int i = 0; i < count; ++i) s.here[i] = trial[i];
}
