/* Checks the arguments of belief propagation and chooses the vector width. */
#include "outer/ldpc.h"
#include "outer/evidence.h"

/* The most edges in any group, or -1 if the graph points outside its arrays. */
static int32_t widest_group(const wfst_ldpc_state *state) {
    if (!state->starts || !state->targets) return -1;
    if (state->groups < 0 || state->variables < 0) return -1;
    if (state->starts[0] != 0 || state->starts[state->groups] != state->edges) return -1;
    int32_t widest = 0;
    for (int32_t group = 0; group < state->groups; group++) {
        if (state->starts[group + 1] < state->starts[group]) return -1;
        int32_t degree = state->starts[group + 1] - state->starts[group];
        if (degree > widest) widest = degree;
    }
    size_t targets = (size_t)state->edges * (state->shifts ? 1 : WFST_LDPC_GROUP);
    uint32_t limit = (uint32_t)state->variables / (state->shifts ? WFST_LDPC_GROUP : 1), outside = 0;
    for (size_t i = 0; i < targets; i++) outside |= (uint32_t)state->targets[i] >= limit;
    return outside ? -1 : widest;
}

wfst_status wfst_ldpc_sweep(wfst_ldpc_state *state) {
    if (!state || !state->totals || !state->messages) return WFST_BAD_ARGUMENT;
    int32_t widest = widest_group(state);
    if (widest < 0) return WFST_BAD_ARGUMENT;
    size_t size = ((size_t)widest + 1) * WFST_LDPC_GROUP;
    float *room = allocate_vectors(3 * size, sizeof(float));
    if (!room) return WFST_NO_MEMORY;
    uint64_t mode = flush_denormals();
    SIMD_CHOOSE(ldpc_sweep)(state, &(ldpc_scratch){room, room + size, room + 2 * size});
    restore_denormals(mode);
    release(room);
    return WFST_OK;
}

wfst_status wfst_ldpc_demap(const wfst_ldpc_pairs *pairs) {
    if (!pairs || !are_planes(pairs->planes) || !pairs->channel || !pairs->totals) return WFST_BAD_ARGUMENT;
    uint64_t mode = flush_denormals();
    SIMD_CHOOSE(ldpc_demap)(pairs);
    restore_denormals(mode);
    return WFST_OK;
}

wfst_status wfst_ldpc_rough_sweep(wfst_ldpc_rough_state *state) {
    if (!state || !state->shifts || !state->totals || !state->messages) return WFST_BAD_ARGUMENT;
    int32_t widest = widest_group(&(wfst_ldpc_state){.groups = state->groups,
                                                     .edges = state->edges,
                                                     .variables = state->variables,
                                                     .starts = state->starts,
                                                     .targets = state->targets,
                                                     .shifts = state->shifts});
    if (widest < 0) return WFST_BAD_ARGUMENT;
    int16_t *scratch = allocate_vectors(3 * WFST_LDPC_GROUP * (size_t)widest, sizeof *scratch);
    if (!scratch) return WFST_NO_MEMORY;
    SIMD_CHOOSE(ldpc_rough_sweep)(state, scratch);
    release(scratch);
    return WFST_OK;
}

wfst_status wfst_ldpc_rough_demap(const wfst_pair_planes *planes, int16_t *totals) {
    if (!are_planes(planes) || !totals) return WFST_BAD_ARGUMENT;
    SIMD_CHOOSE(ldpc_rough_demap)(planes, totals);
    return WFST_OK;
}
