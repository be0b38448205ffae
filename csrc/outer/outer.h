/* Outer codes. Part of wfst.h. */
#ifndef WFST_OUTER_H
#define WFST_OUTER_H

/* ---- Binary LDPC codes ---- */

/* Checks are updated this many at a time, and it is the size of a circulant. */
enum { WFST_LDPC_GROUP = 16 };

/* A graph to grow. Each edge stands for a circulant of size `lift`, 1 or WFST_LDPC_GROUP. */
typedef struct {
    int32_t rows, columns, lift;
    int32_t chained;        /* so many first columns form a chain: column c joins rows c and c + 1 */
    const int32_t *starts;  /* columns + 1: where each column's edges begin */
    const int32_t *degrees; /* rows: how many edges each row is to have */
    uint64_t seed;
    int32_t *edge_rows;   /* out */
    uint8_t *edge_shifts; /* out */
    int32_t short_cycles; /* out: edges that could not be placed without closing a 4-cycle */
} wfst_ldpc_growth;

wfst_status wfst_ldpc_grow(wfst_ldpc_growth *growth);

/* Belief propagation under way. An edge joins a group of checks to as many variables. With `shifts`, check
 * i meets variable 16 targets[edge] + (i + shifts[edge]) % 16; without, variable targets[16 edge + i]. */
typedef struct {
    int32_t groups, edges, variables;
    const int32_t *starts; /* groups + 1 */
    const int32_t *targets;
    const uint8_t *shifts;
    float *totals;   /* variables: the LLR from the channel plus those from all checks */
    float *messages; /* edges x 16: from the checks, zero at first */
    double doubt;    /* out: the sum over checks of the chance that the check is violated */
    int64_t open;    /* out: checks that were violated, or met an undecided bit, when their turn came */
} wfst_ldpc_state;

/* One layered sum-product iteration. */
wfst_status wfst_ldpc_sweep(wfst_ldpc_state *state);

/* Evidence on pairs of bits, i and i + pairs. Every array has 16 readable floats to spare at its end. */
typedef struct {
    int32_t pairs;
    const float *probabilities; /* 4 x pairs, all above zero */
    float *channel;             /* 2 x pairs: the LLRs now counted in the totals */
    float *totals;              /* 2 x pairs */
} wfst_ldpc_pairs;

/* Recompute each bit's channel LLR given what the checks say of its partner, and update the totals. */
wfst_status wfst_ldpc_demap(const wfst_ldpc_pairs *pairs);

#endif
