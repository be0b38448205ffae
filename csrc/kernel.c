#include "kernel.h"

bool all_within(const int32_t *values, int64_t count, int64_t lowest, int64_t end) {
    if (count <= 0) return count == 0;
    if (!values) return false;
    int32_t least = values[0], most = values[0];
    for (int64_t i = 1; i < count; i++) {
        least = values[i] < least ? values[i] : least;
        most = values[i] > most ? values[i] : most;
    }
    return least >= lowest && most < end;
}
