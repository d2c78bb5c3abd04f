// Enough of CUDA to run its kernels on the host. The threads of a block are coroutines: each runs up to its next
// barrier, in an order that reverses at every barrier, so a missing barrier gives a wrong result.
#include <math.h>
#include <stdlib.h>
#include <ucontext.h>

#include <functional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#define __device__
#define __global__
#define __shared__ static

static struct { unsigned x, y, z; } threadIdx, blockIdx, blockDim, gridDim;
static ucontext_t scheduler, threads[1024];
static bool finished[1024];
static std::function<void()> body;

inline void __syncthreads() { swapcontext(&threads[threadIdx.x], &scheduler); }
inline int atomicAdd(int* address, int value) { return (*address += value) - value; }

// False if some threads ended while others waited at a barrier, which CUDA does not allow.
static bool run_block(bool has_barriers) {
    if (!has_barriers) {
        for (threadIdx.x = 0; threadIdx.x < blockDim.x; ++threadIdx.x) body();
        return true;
    }
    constexpr size_t STACK = 1 << 16;
    static std::vector<char> stacks(1024 * STACK);
    for (unsigned t = 0; t < blockDim.x; ++t) {
        getcontext(&threads[t]);
        threads[t].uc_stack = {&stacks[t * STACK], 0, STACK};
        threads[t].uc_link = &scheduler;
        finished[t] = false;
        makecontext(&threads[t], [] { body(), finished[threadIdx.x] = true; }, 0);
    }
    for (bool forward = true;; forward = !forward) {
        unsigned ended = 0;
        for (unsigned k = 0; k < blockDim.x; ++k) {
            threadIdx.x = forward ? k : blockDim.x - 1 - k;
            swapcontext(&scheduler, &threads[threadIdx.x]);
            ended += finished[threadIdx.x];
        }
        if (ended) return ended == blockDim.x;
    }
}

// NumPy's letter for a number's type. A pointer has the capital of what it points to; the one struct holds floats.
template <typename T> char letter() {
    if constexpr (std::is_pointer_v<T>) return letter<std::remove_cv_t<std::remove_pointer_t<T>>>() - 32;
    return std::is_same_v<T, double> ? 'd' : std::is_same_v<T, int> ? 'i' : std::is_same_v<T, unsigned> ? 'u' : 'f';
}

template <typename... T, size_t... I>
void call(void (*kernel)(T...), void** arguments, std::index_sequence<I...>) { kernel(*(T*)arguments[I]...); }

// 1 if the arguments' types are not the kernel's, 2 for a divergent barrier, else 0.
template <typename... T>
int launch(void (*kernel)(T...), const unsigned* sizes, const char* types, void** arguments, bool has_barriers) {
    if (std::string{letter<T>()...} != types) return 1;
    gridDim = {sizes[0], sizes[1], sizes[2]}, blockDim = {sizes[3], 1, 1};
    body = [=] { call(kernel, arguments, std::index_sequence_for<T...>()); };
    for (blockIdx.z = 0; blockIdx.z < gridDim.z; ++blockIdx.z)
        for (blockIdx.y = 0; blockIdx.y < gridDim.y; ++blockIdx.y)
            for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x)
                if (!run_block(has_barriers)) return 2;
    return 0;
}

#define LAUNCHER(name, has_barriers)                                                      \
    extern "C" int launch_##name(const unsigned* sizes, const char* types, void** arguments) { \
        return launch(name, sizes, types, arguments, has_barriers);                       \
    }
