// Enough of CUDA for kernels without barriers or shared memory to run on the host.
#include <cstring>
#include <tuple>

#define __global__
#define __device__

static thread_local struct { unsigned x; } threadIdx, blockIdx, blockDim, gridDim;

// The one overload that the kernels may use: CUDA has none for long long.
static unsigned long long atomicAdd(unsigned long long* total, unsigned long long step) {
    return (*total += step) - step;
}

static unsigned long long atomicOr(unsigned long long* word, unsigned long long bits) {
    const unsigned long long before = *word;
    *word |= bits;
    return before;
}

static unsigned long long atomicMin(unsigned long long* least, unsigned long long value) {
    const unsigned long long before = *least;
    if (value < before) *least = value;
    return before;
}

template <class T> T from_slot(const unsigned long long* slot) {
    T value;
    std::memcpy(&value, slot, sizeof value);
    return value;
}

// Runs the threads in the given order. Each argument is in the low bytes of a 64-bit slot.
template <class... Parameters>
void run_threads(void (*kernel)(Parameters...), unsigned blocks, unsigned width,
                 const unsigned* order, const unsigned long long* slots) {
    const std::tuple<Parameters...> arguments{from_slot<Parameters>(slots++)...};
    gridDim.x = blocks;
    blockDim.x = width;
    for (unsigned turn = 0; turn < blocks * width; ++turn) {
        blockIdx.x = order[turn] / width;
        threadIdx.x = order[turn] % width;
        std::apply(kernel, arguments);
    }
}

// The compiler spells out the kernel's type in this function's name.
template <class Kernel> const char* spell(Kernel) { return __PRETTY_FUNCTION__; }

#define HOST_ENTRY(kernel)                                                                \
    extern "C" const char* kernel##_type() { return spell(kernel); }                      \
    extern "C" void kernel##_run(unsigned blocks, unsigned width, const unsigned* order,  \
                                 const unsigned long long* slots) {                       \
        run_threads(kernel, blocks, width, order, slots);                                 \
    }
