/* Outer codes. Part of wfst.h. */
#ifndef WFST_OUTER_H
#define WFST_OUTER_H

/* ---- Evidence ---- */

/* The probabilities of the 2 or 4 values of each symbol, side by side. */
typedef struct {
    int32_t symbols, values;
    const float *probabilities; /* symbols x values */
} wfst_evidence;

/* The first symbol with a negative probability, or a sum that is not within 0.01 of 1; -1 if there is none.
 */
wfst_status wfst_evidence_check(const wfst_evidence *evidence, int32_t *first_bad);

/* The sum of p log2(values x p) over all the probabilities. */
wfst_status wfst_evidence_information(const wfst_evidence *evidence, double *bits);

/* Evidence on pairs of bits, with a plane for each value: that of value v in pair i is at v x stride + i. */
typedef struct {
    int32_t pairs, stride;
    float *probabilities;
} wfst_pair_planes;

/* Pair i of the planes becomes symbol places[i] of evidence with 4 values, plus `floor`. */
wfst_status wfst_pairs_gather(const wfst_evidence *evidence, const int32_t *places, float floor,
                              const wfst_pair_planes *planes);

/* How far evidence is from the truth. */
typedef struct {
    double bits;   /* the sum of -log2 of the true value's probability */
    int64_t wrong; /* the bits whose evidence leans the wrong way */
} wfst_damage;

/* `values` holds the true value of each pair, 0 to 3. */
wfst_status wfst_pairs_damage(const wfst_pair_planes *planes, const uint8_t *values, wfst_damage *damage);

/* ---- Binary LDPC codes ---- */

/* Checks are updated this many at a time, and it is the size of a circulant. */
enum { WFST_LDPC_GROUP = 16 };

/* A graph to grow. Each edge stands for a circulant of size `lift`, 1 or WFST_LDPC_GROUP. */
typedef struct {
    int32_t rows, columns, lift;
    int32_t chained;        /* so many first columns form a chain: column c joins rows c and c + 1 */
    int32_t reach;          /* to columns of degree 3, rows this near along the chain count as one */
    const int32_t *starts;  /* columns + 1: where each column's edges begin */
    const int32_t *degrees; /* rows: how many edges each row is to have */
    uint64_t seed;
    int32_t *edge_columns; /* out: the edges row after row, and in a row by column */
    uint8_t *edge_shifts;  /* out: in the same order */
    int32_t short_cycles;  /* out: edges that could not be placed without closing a 4-cycle */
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

/* Evidence on pairs of bits, i and i + pairs. */
typedef struct {
    const wfst_pair_planes *planes;
    float *channel; /* 2 x pairs: the LLRs now counted in the totals */
    float *totals;  /* 2 x pairs */
} wfst_ldpc_pairs;

/* Recompute each bit's channel LLR given what the checks say of its partner, and update the totals. */
wfst_status wfst_ldpc_demap(const wfst_ldpc_pairs *pairs);

/* Belief propagation in small integers, on a graph of circulants in which no group meets a target twice. It
 * is several times faster and a little weaker. The graph is as in wfst_ldpc_state; LLRs are in eighths. */
typedef struct {
    int32_t groups, edges, variables;
    const int32_t *starts, *targets;
    const uint8_t *shifts;
    int16_t *totals;
    int8_t *messages;
    int64_t doubt;  /* out: falls to 0 as the checks come to hold for certain */
    int32_t solved; /* out: whether the signs of the totals now satisfy every check, with no total 0 */
} wfst_ldpc_rough_state;

/* The LLRs of bits i and i + pairs, each by itself, in eighths and no larger than a message can be. */
wfst_status wfst_ldpc_rough_demap(const wfst_pair_planes *planes, int16_t *totals);

/* One layered iteration. */
wfst_status wfst_ldpc_rough_sweep(wfst_ldpc_rough_state *state);

/* ---- Coupled codes over GF(4) ---- */

/* One spatial position's checks. A block is `lift` symbols, held as four planes, one for each value.
 * Check i meets symbol (i + shifts[b][e]) % lift of block b through the block's edge e. */
typedef struct {
    int32_t positions, width, lift; /* blocks = positions x width; edge e leads to position + e */
    const int32_t *shifts;          /* blocks x 3 */
    const uint8_t *weights;         /* blocks x 3 x lift, by symbol: 1, 2 (x) or 3 (x + 1) */
    const float *channel;           /* blocks x 4 x lift: probabilities, all above zero */
    float *messages;                /* blocks x 3 x 4 x lift: from the checks, all equal at first */
    double *doubts;                 /* positions + 2, out: the expected number of violated checks */
} wfst_coupled_state;

/* Update the checks of one position, 0 .. positions + 1. */
wfst_status wfst_coupled_update(const wfst_coupled_state *state, int32_t position);

/* ---- Linear systems over GF(2) ---- */

typedef struct {
    int32_t rows, unknowns;
    const int32_t *starts;  /* rows + 1 */
    const int32_t *columns; /* none twice in a row */
} wfst_gf2_system;

/* Each pivot row holds, beside its pivot, only earlier pivots and inactive columns. */
typedef struct {
    int32_t pivots, inactives;
    int32_t *pivot_rows, *pivot_columns, *inactive_columns; /* room for all unknowns in each */
} wfst_gf2_triangle;

wfst_status wfst_gf2_triangulate(const wfst_gf2_system *system, wfst_gf2_triangle *triangle);

/* Step i adds the values of the columns of rows[i], other than targets[i], to the value of targets[i].
 * Transposed, the steps run backwards and add the target's value to the others. */
typedef struct {
    int32_t steps, slots, words, transposed;
    const int32_t *rows, *targets;
    uint64_t *values; /* slots x words, with slots >= unknowns */
} wfst_gf2_program;

wfst_status wfst_gf2_run(const wfst_gf2_system *system, const wfst_gf2_program *program);

/* A dense matrix on its way to reduced row echelon form. Column c is bit c % 64 of word c / 64. */
typedef struct {
    int32_t rows, words, rank;
    uint64_t *bits;  /* rows x words */
    int32_t *pivots; /* rows: the pivot column of each of the first `rank` rows */
} wfst_gf2_matrix;

/* Reduce columns first .. end - 1, the earlier ones being done. `first` is a multiple of 8. */
wfst_status wfst_gf2_reduce(wfst_gf2_matrix *matrix, int32_t first, int32_t end);

/* Fill each row's stretch of `columns` with distinct unknowns, drawn from its seed by Floyd's method. */
wfst_status wfst_gf2_draw(const wfst_gf2_system *shape, const uint64_t *seeds, int32_t *columns);

/* ---- Fields GF(2^m), m <= 16 ---- */

/* With order = 2^m - 1: `logs` has order + 1 entries, and the log of 0 is 2 x order. `powers` has
 * 4 x order + 1, and is 0 from 2 x order on. So a x b = powers[logs[a] + logs[b]] always. */
typedef struct {
    int32_t order;
    const int32_t *logs;
    const uint16_t *powers;
} wfst_field_tables;

/* A checked copy of the tables. It is never changed, so threads can share it. */
typedef struct wfst_field wfst_field;
wfst_status wfst_field_new(const wfst_field_tables *tables, wfst_field **field);
void wfst_field_free(wfst_field *field);

/* sums (rows x width) += factors (rows x inner) times terms (inner x width). */
typedef struct {
    int32_t rows, inner, width;
    const uint16_t *factors, *terms;
    uint16_t *sums;
} wfst_field_product;

wfst_status wfst_field_multiply(const wfst_field *field, const wfst_field_product *product);

/* sums += factors x terms, as polynomials down the columns, lowest degree first, cut to `length` rows. */
typedef struct {
    int32_t length, width;
    int32_t factor_rows, factor_width; /* one column of factors for all, or one each */
    int32_t term_rows;
    const uint16_t *factors, *terms;
    uint16_t *sums;
} wfst_field_convolution;

wfst_status wfst_field_convolve(const wfst_field *field, const wfst_field_convolution *convolution);

/* The count + 1 coefficients of the product of (1 + points[i] x), for at most `order` points. */
wfst_status wfst_field_locator(const wfst_field *field, const uint16_t *points, int32_t count,
                               uint16_t *locator);

/* The search for the shortest shift register that generates several sequences at once, for each of
 * `problems` independent sets of sequences. The arrays that are written start as zeros. */
typedef struct {
    int32_t problems, sequences, length;
    const int32_t *logs;   /* problems x sequences x length: the logs of the terms */
    uint16_t *polynomials; /* problems x (1 + sequences) x (length + 1): the register, then earlier ones */
    int32_t *counters;     /* problems x (1 + sequences) x 3; the first of all is the register's length */
} wfst_field_synthesis;

/* Take in terms first .. end - 1 of every sequence, the earlier ones being done. */
wfst_status wfst_field_synthesise(const wfst_field *field, const wfst_field_synthesis *synthesis,
                                  int32_t first, int32_t end);

/* Reed-Solomon words down the columns, the first row having the highest degree. */
typedef struct {
    int32_t length, checks, width, first_root;
    const uint16_t *leading; /* checks: what the shortened symbols add to the syndromes */
    const uint8_t *erased;   /* length */
    uint16_t *words;         /* length x width, corrected in place */
    int32_t *errors;         /* width, out: the errors corrected, or -1 if no codeword is within the bound */
} wfst_short_words;

/* Takes time in proportion to length x checks x width. */
wfst_status wfst_short_words_decode(const wfst_field *field, const wfst_short_words *job);

#endif
