/* Matrices, polynomials and shift registers over GF(2^m). Elements are masked before they index a table. */
#include "outer/field.h"

enum { SHORTEST_VECTOR = 96, STRETCH = 4096 };

static inline int32_t log_of(const wfst_field *field, uint16_t element) {
    return field->logs[element & field->order];
}

/* The tables for multiplying by the element with this log. */
static void prepare(const wfst_field *field, int32_t log, field_factor *factor) {
    for (int nibble = 0; nibble < 4; nibble++) {
        uint16_t products[16] = {0};
        for (int bit = 0; bit < 4; bit++) {
            uint16_t product = field->powers[log + log_of(field, (uint16_t)(1u << (4 * nibble + bit)))];
            for (int low = 0; low < 1 << bit; low++) products[(1 << bit) + low] = products[low] ^ product;
        }
        for (int value = 0; value < 16; value++) {
            factor->bytes[nibble][0][value] = (uint8_t)products[value];
            factor->bytes[nibble][1][value] = (uint8_t)(products[value] >> 8);
        }
    }
}

/* sums[i] += scale x terms[i] */
static void add_scaled(const wfst_field *field, uint16_t scale, const uint16_t *terms, uint16_t *sums,
                       size_t count) {
    if (!scale) return;
    int32_t log = log_of(field, scale);
    if (count < SHORTEST_VECTOR) {
        for (size_t i = 0; i < count; i++) sums[i] ^= field->powers[log + log_of(field, terms[i])];
        return;
    }
    field_factor factor;
    prepare(field, log, &factor);
    SIMD_CHOOSE(field_add_scaled)(&factor, terms, sums, count);
}

wfst_status wfst_field_multiply(const wfst_field *field, const wfst_field_product *product) {
    if (!field || !product || !product->factors || !product->terms || !product->sums ||
        (product->rows | product->inner | product->width) < 0)
        return WFST_BAD_ARGUMENT;
    size_t rows = (size_t)product->rows, inner = (size_t)product->inner, width = (size_t)product->width;
    for (size_t at = 0; at < width; at += STRETCH) /* a stretch of sums stays in the first cache */
        for (size_t row = 0; row < rows; row++)
            for (size_t i = 0; i < inner; i++)
                add_scaled(field, product->factors[row * inner + i], product->terms + i * width + at,
                           product->sums + row * width + at, width - at < STRETCH ? width - at : STRETCH);
    return WFST_OK;
}

wfst_status wfst_field_convolve(const wfst_field *field, const wfst_field_convolution *convolution) {
    if (!field || !convolution) return WFST_BAD_ARGUMENT;
    const wfst_field_convolution job = *convolution;
    if (!job.factors || !job.terms || !job.sums ||
        (job.length | job.width | job.factor_rows | job.term_rows) < 0 ||
        (job.factor_width != 1 && job.factor_width != job.width))
        return WFST_BAD_ARGUMENT;
    size_t width = (size_t)job.width;
    for (int32_t degree = 0; degree < job.factor_rows && degree < job.length; degree++) {
        size_t rows = (size_t)(job.length - degree < job.term_rows ? job.length - degree : job.term_rows);
        const uint16_t *factors = job.factors + (size_t)degree * (size_t)job.factor_width;
        uint16_t *sums = job.sums + (size_t)degree * width;
        if (job.factor_width == 1) {
            add_scaled(field, *factors, job.terms, sums, rows * width);
            continue;
        }
        for (size_t at = 0; at < rows * width; at += width)
            for (size_t i = 0; i < width; i++)
                sums[at + i] ^= field->powers[log_of(field, factors[i]) + log_of(field, job.terms[at + i])];
    }
    return WFST_OK;
}

wfst_status wfst_field_locator(const wfst_field *field, const uint16_t *points, int32_t count,
                               uint16_t *locator) {
    if (!field || !points || !locator || count < 0 || count > field->order) return WFST_BAD_ARGUMENT;
    size_t size = (size_t)count + 1;
    uint16_t *before = allocate_zeroed(size, sizeof *before);
    if (!before) return WFST_NO_MEMORY;
    memset(locator, 0, size * sizeof *locator);
    locator[0] = 1;
    /* Invariant: `locator` is the product over the first known - 1 points, and has `known` coefficients. */
    for (size_t known = 1; known < size; known++) {
        memcpy(before, locator, known * sizeof *before);
        add_scaled(field, points[known - 1], before, locator + 1, known);
    }
    release(before);
    return WFST_OK;
}

/* A register as it was before it last grew on account of one sequence: its length, the term at which it
 * failed, and the log of the discrepancy. The current register uses only `length`. */
typedef struct {
    int32_t length, term, log;
} counters;

typedef struct {
    size_t size; /* of a polynomial */
    uint16_t *polynomials, *spare;
    counters *counts;
} registers;

/* One step of Berlekamp-Massey, with an earlier register for each sequence (Feng and Tzeng, 1991). */
static void take_term(const wfst_field *field, const registers *self, size_t sequence, const int32_t *logs,
                      int32_t term) {
    uint16_t *current = self->polynomials, *earlier = current + (1 + sequence) * self->size;
    counters *kept = &self->counts[1 + sequence];
    int32_t length = self->counts->length;
    if (term < length) return;
    uint16_t discrepancy = 0;
    for (int32_t i = 0; i <= length; i++)
        discrepancy ^= field->powers[log_of(field, current[i]) + logs[term - i]];
    if (!discrepancy) return;
    int32_t log = log_of(field, discrepancy), shift = term - kept->term, reach = shift + kept->length;
    if (reach > length) memcpy(self->spare, current, ((size_t)length + 1) * sizeof *current);
    add_scaled(field, field->powers[log + field->order - kept->log], earlier, current + shift,
               (size_t)kept->length + 1);
    if (reach <= length) return;
    memcpy(earlier, self->spare, ((size_t)length + 1) * sizeof *current);
    *kept = (counters){length, term, log};
    self->counts->length = reach;
}

/* Whether the counters are those of a search that has taken in `terms` terms. */
static bool can_resume(const wfst_field *field, const counters *counts, size_t sequences, int32_t terms) {
    bool valid = counts->length >= 0 && counts->length <= terms;
    for (const counters *kept = counts + 1; kept <= counts + sequences; kept++)
        valid &= kept->term >= -1 && kept->term < terms && kept->length >= 0 &&
                 kept->length <= kept->term + 1 && kept->log >= 0 && kept->log < field->order;
    return valid;
}

wfst_status wfst_field_synthesise(const wfst_field *field, const wfst_field_synthesis *synthesis,
                                  int32_t first, int32_t end) {
    if (!field || !synthesis || !synthesis->logs || !synthesis->polynomials || !synthesis->counters ||
        (synthesis->problems | synthesis->sequences | synthesis->length | first) < 0 || end < first ||
        end > synthesis->length)
        return WFST_BAD_ARGUMENT;
    size_t sequences = (size_t)synthesis->sequences, length = (size_t)synthesis->length;
    for (size_t i = 0; i < (size_t)synthesis->problems * sequences * length; i++)
        if ((uint32_t)synthesis->logs[i] > 2 * (uint32_t)field->order) return WFST_BAD_ARGUMENT;
    registers self = {.size = length + 1, .spare = allocate_zeroed(length + 1, sizeof(uint16_t))};
    if (!self.spare) return WFST_NO_MEMORY;
    bool valid = true;
    for (size_t problem = 0; valid && problem < (size_t)synthesis->problems; problem++) {
        self.polynomials = synthesis->polynomials + problem * (1 + sequences) * self.size;
        self.counts = (counters *)synthesis->counters + problem * (1 + sequences);
        for (size_t i = 0; first == 0 && i <= sequences; i++) {
            self.polynomials[i * self.size] = 1;
            self.counts[i] = (counters){0, -1, 0};
        }
        valid = can_resume(field, self.counts, sequences, first);
        for (int32_t term = first; valid && term < end; term++)
            for (size_t i = 0; i < sequences; i++)
                take_term(field, &self, i, synthesis->logs + (problem * sequences + i) * length, term);
    }
    release(self.spare);
    return valid ? WFST_OK : WFST_BAD_ARGUMENT;
}
