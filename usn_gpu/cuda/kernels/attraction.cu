// The pull of each group on each tile, from every other tile.
// NVRTC has no standard headers, so no kernel file includes anything.
typedef long long i64;

// mass and field are (groups, tiles); decay is (rows, cols), by offset.
// Neighbouring threads take neighbouring tiles, so they read the same mass at the same time.
extern "C" __global__ void tile_field(const double* mass, const int* row, const int* col,
                                      i64 groups, i64 tiles, const double* decay, i64 cols,
                                      double* field) {
    for (i64 k = (i64)blockIdx.x * blockDim.x + threadIdx.x; k < groups * tiles;
         k += (i64)gridDim.x * blockDim.x) {
        const i64 target = k % tiles;
        const double* own_mass = mass + (k - target);
        const int target_row = row[target], target_col = col[target];
        double sum = 0.0;
        for (i64 source = 0; source < tiles; ++source) {
            const int up = row[source] - target_row, across = col[source] - target_col;
            const i64 offset = (up < 0 ? -up : up) * cols + (across < 0 ? -across : across);
            if (offset != 0) sum += own_mass[source] * decay[offset];
        }
        field[k] = sum;
    }
}
