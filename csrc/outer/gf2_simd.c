/* Sums of long bit vectors: sparse substitution, and dense elimination by the method of four Russians. */
#include "outer/gf2.h"

static inline void add_to(uint64_t *restrict to, const uint64_t *restrict from, size_t words) {
    for (size_t i = 0; i < words; i++) to[i] ^= from[i];
}

static inline void run(const wfst_gf2_system *system, const wfst_gf2_program *program, size_t words) {
    for (int32_t i = 0; i < program->steps; i++) {
        int32_t step = program->transposed ? program->steps - 1 - i : i;
        int32_t row = program->rows[step], target = program->targets[step];
        uint64_t *own = program->values + (size_t)target * words;
        for (int32_t at = system->starts[row]; at < system->starts[row + 1]; at++) {
            if (system->columns[at] == target) continue;
            uint64_t *other = program->values + (size_t)system->columns[at] * words;
            add_to(program->transposed ? other : own, program->transposed ? own : other, words);
        }
    }
}

void SIMD_NAME(gf2_run)(const wfst_gf2_system *system, const wfst_gf2_program *program) {
    if (program->words == 1) /* the usual sizes are compiled on their own */
        run(system, program, 1);
    else if (program->words == 8)
        run(system, program, 8);
    else
        run(system, program, (size_t)program->words);
}

/* Up to eight columns in one word. The rows from the rank on are zero to the left of that word. */
typedef struct {
    uint64_t *bits; /* that word of the first row */
    size_t stride, words;
    int shift;
    unsigned mask;
} strip;

static inline uint64_t *row_of(const strip *self, int32_t row) {
    return self->bits + (size_t)row * self->stride;
}
static inline unsigned byte_of(const strip *self, int32_t row) {
    return (unsigned)(*row_of(self, row) >> self->shift) & self->mask;
}

static void swap_rows(const strip *self, int32_t first, int32_t second) {
    uint64_t *one = row_of(self, first), *other = row_of(self, second);
    for (size_t i = 0; i < self->words; i++) {
        uint64_t kept = one[i];
        one[i] = other[i];
        other[i] = kept;
    }
}

void SIMD_NAME(gf2_reduce)(wfst_gf2_matrix *matrix, int32_t first, int32_t count, uint64_t *table) {
    size_t stride = (size_t)matrix->words, skipped = (size_t)first / 64;
    const strip self = {matrix->bits + skipped, stride, stride - skipped, first % 64, (1u << count) - 1};
    int32_t base = matrix->rank, pivot_rows[8];
    unsigned found = 0;
    /* Invariant: each pivot row of the strip is zero in the columns of the others. */
    for (int32_t row = base; row < matrix->rows && found != self.mask; row++) {
        unsigned byte = byte_of(&self, row), rest = byte;
        for (unsigned hit = byte & found; hit; hit &= hit - 1)
            rest ^= byte_of(&self, pivot_rows[__builtin_ctz(hit)]);
        if (!rest) continue;
        for (unsigned hit = byte & found; hit; hit &= hit - 1)
            add_to(row_of(&self, row), row_of(&self, pivot_rows[__builtin_ctz(hit)]), self.words);
        int bit = __builtin_ctz(rest);
        for (int32_t other = base; other < matrix->rank; other++)
            if (byte_of(&self, other) >> bit & 1)
                add_to(row_of(&self, other), row_of(&self, row), self.words);
        swap_rows(&self, row, matrix->rank);
        pivot_rows[bit] = matrix->rank;
        matrix->pivots[matrix->rank++] = first + bit;
        found |= 1u << bit;
    }
    /* Row `byte` of the table is the sum of the pivot rows of its bits. Adding it clears them all at once. */
    memset(table, 0, self.words * sizeof *table);
    for (unsigned byte = 1; byte <= found; byte++) {
        if (byte & ~found) continue;
        uint64_t *entry = table + byte * self.words;
        memcpy(entry, table + (byte & (byte - 1)) * self.words, self.words * sizeof *table);
        add_to(entry, row_of(&self, pivot_rows[__builtin_ctz(byte)]), self.words);
    }
    for (int32_t row = 0; row < matrix->rows; row++) {
        unsigned byte = byte_of(&self, row) & found;
        if (byte && (row < base || row >= matrix->rank))
            add_to(row_of(&self, row), table + byte * self.words, self.words);
    }
}
