/* Checks the arguments of the GF(4) decoder and chooses the vector width. */
#include "outer/coupled.h"

wfst_status wfst_coupled_update(const wfst_coupled_state *state, int32_t position) {
    if (!state || !state->shifts || !state->weights || !state->channel || !state->messages || !state->doubts)
        return WFST_BAD_ARGUMENT;
    if (state->positions < 1 || state->width < 1 || state->lift < 1 || position < 0 ||
        position - 2 >= state->positions)
        return WFST_BAD_ARGUMENT;
    size_t edges = 3 * (size_t)state->width;
    for (int32_t near = position < 2 ? 0 : position - 2; near <= position && near < state->positions; near++)
        for (size_t i = 0; i < edges; i++)
            if ((uint32_t)state->shifts[(size_t)near * edges + i] >= (uint32_t)state->lift)
                return WFST_BAD_ARGUMENT;
    float *scratch = allocate_vectors(6 * (edges + 1) * (size_t)state->lift, sizeof *scratch);
    if (!scratch) return WFST_NO_MEMORY;
    uint64_t mode = flush_denormals();
    SIMD_CHOOSE(coupled_update)(state, position, scratch);
    restore_denormals(mode);
    release(scratch);
    return WFST_OK;
}
