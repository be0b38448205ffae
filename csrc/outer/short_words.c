/* Bounded-distance decoding of short Reed-Solomon words, one at a time. It takes the steps of errata.py,
 * whose transforms pay only on long words. */
#include "outer/field.h"

typedef struct {
    const wfst_field *field;
    const wfst_short_words *job;
    int32_t erasures;
    int32_t *root_logs, *inverse_logs; /* of the generator's roots; of 1 / x^degree for each row */
    int32_t *rows, *logs;              /* the erased rows, then the wrong ones; scratch */
    uint16_t *erasure_locator, *syndromes;
    uint16_t *modified;        /* Forney's syndromes: the product of those two */
    uint16_t *registers;       /* the two of Berlekamp-Massey, of which the first is the error locator */
    uint16_t *evaluator;       /* error locator x modified */
    uint16_t *locator;         /* error locator x erasure_locator */
    uint16_t *values, *slopes; /* at the roots: the numerators and denominators of Forney's formula */
} decoder;

typedef struct {
    const uint16_t *highest; /* the leading coefficient; the next is `step` elements on */
    ptrdiff_t step;
    int32_t count;
} polynomial;

static polynomial lowest_first(const uint16_t *coefficients, int32_t count) {
    return (polynomial){coefficients + (count ? count - 1 : 0), -1, count};
}

/* Horner's rule at many points, given by their logs. */
static void evaluate(const wfst_field *field, polynomial terms, const int32_t *points, int32_t count,
                     uint16_t *restrict values) {
    const int32_t *logs = field->logs;
    const uint16_t *powers = field->powers;
    memset(values, 0, (size_t)count * sizeof *values);
    for (int32_t term = 0; term < terms.count; term++) {
        uint16_t coefficient = terms.highest[term * terms.step] & (uint16_t)field->order;
        for (int32_t i = 0; i < count; i++) values[i] = powers[logs[values[i]] + points[i]] ^ coefficient;
    }
}

/* The first `length` coefficients of a product. */
static void multiply(const wfst_field *field, wfst_field_convolution product) {
    product.width = product.factor_width = 1;
    memset(product.sums, 0, (size_t)product.length * sizeof *product.sums);
    wfst_field_convolve(field, &product);
}

/* Leaves the error locator in `registers`, and its degree in *errors. */
static wfst_status find_locator(const decoder *self, const uint16_t *word, int32_t *errors) {
    const wfst_short_words *job = self->job;
    int32_t spare = job->checks - self->erasures, counters[6];
    evaluate(self->field, (polynomial){word, job->width, job->length}, self->root_logs, job->checks,
             self->syndromes);
    for (int32_t i = 0; i < job->checks; i++) self->syndromes[i] ^= job->leading[i];
    multiply(self->field, (wfst_field_convolution){.length = job->checks,
                                                   .sums = self->modified,
                                                   .factors = self->erasure_locator,
                                                   .factor_rows = self->erasures + 1,
                                                   .terms = self->syndromes,
                                                   .term_rows = job->checks});
    for (int32_t i = 0; i < spare; i++) self->logs[i] = self->field->logs[self->modified[self->erasures + i]];
    memset(self->registers, 0, 2 * ((size_t)spare + 1) * sizeof *self->registers);
    wfst_field_synthesis search = {1, 1, spare, self->logs, self->registers, counters};
    wfst_status status = wfst_field_synthesise(self->field, &search, 0, spare);
    *errors = status == WFST_OK ? counters[0] : 0;
    return status;
}

/* Chien's search and Forney's formula. False if the locator has too few roots among the rows. */
static bool correct(const decoder *self, uint16_t *word, int32_t errors) {
    const wfst_field *field = self->field;
    const wfst_short_words *job = self->job;
    int32_t count = self->erasures;
    evaluate(field, lowest_first(self->registers, errors + 1), self->inverse_logs, job->length, self->values);
    for (int32_t row = 0; row < job->length; row++)
        if (!self->values[row] && !job->erased[row]) self->rows[count++] = row;
    if (count != self->erasures + errors) return false;
    wfst_field_convolution by_locator = {.factors = self->registers, .factor_rows = errors + 1};
    by_locator.terms = self->modified, by_locator.term_rows = job->checks;
    by_locator.sums = self->evaluator, by_locator.length = count;
    multiply(field, by_locator);
    by_locator.terms = self->erasure_locator, by_locator.term_rows = self->erasures + 1;
    by_locator.sums = self->locator, by_locator.length = count + 1;
    multiply(field, by_locator);
    for (int32_t even = 0; even <= count; even += 2) self->locator[even] = 0; /* x times the derivative */
    for (int32_t i = 0; i < count; i++) self->logs[i] = self->inverse_logs[self->rows[i]];
    evaluate(field, lowest_first(self->evaluator, count), self->logs, count, self->values);
    evaluate(field, lowest_first(self->locator, count + 1), self->logs, count, self->slopes);
    for (int32_t i = 0; i < count; i++) {
        int64_t scale =
            (int64_t)self->logs[i] * job->first_root + 2 * field->order - field->logs[self->slopes[i]];
        word[(size_t)self->rows[i] * (size_t)job->width] ^=
            field->powers[field->logs[self->values[i]] + scale % field->order];
    }
    return true;
}

static wfst_status decode(decoder *self) {
    const wfst_short_words *job = self->job;
    int32_t order = self->field->order;
    for (int32_t i = 0; i < job->checks; i++) self->root_logs[i] = (job->first_root + i) % order;
    for (int32_t row = 0; row < job->length; row++) {
        int32_t degree = job->length - 1 - row;
        self->inverse_logs[row] = degree ? order - degree : 0;
        if (!job->erased[row]) continue;
        self->values[self->erasures] = self->field->powers[degree];
        self->rows[self->erasures++] = row;
    }
    for (int32_t column = 0; column < job->width; column++) job->errors[column] = -1;
    if (self->erasures > job->checks) return WFST_OK;
    wfst_status status = wfst_field_locator(self->field, self->values, self->erasures, self->erasure_locator);
    for (int32_t column = 0, errors; status == WFST_OK && column < job->width; column++) {
        status = find_locator(self, job->words + column, &errors);
        if (status == WFST_OK && 2 * errors + self->erasures <= job->checks &&
            correct(self, job->words + column, errors))
            job->errors[column] = errors;
    }
    return status;
}

wfst_status wfst_short_words_decode(const wfst_field *field, const wfst_short_words *job) {
    if (!field || !job || !job->leading || !job->erased || !job->words || !job->errors)
        return WFST_BAD_ARGUMENT;
    if ((job->checks | job->width | job->first_root) < 0 || job->checks >= job->length ||
        job->length > field->order || job->first_root >= field->order)
        return WFST_BAD_ARGUMENT;
    for (int32_t i = 0; i < job->checks; i++)
        if (job->leading[i] > field->order) return WFST_BAD_ARGUMENT;
    size_t size = (size_t)job->length + 1;
    int32_t *numbers = allocate(4 * size, sizeof *numbers);
    uint16_t *elements = allocate(9 * size, sizeof *elements);
    wfst_status status = WFST_NO_MEMORY;
    if (numbers && elements)
        status = decode(&(decoder){
            .field = field,
            .job = job,
            .root_logs = numbers,
            .inverse_logs = numbers + size,
            .rows = numbers + 2 * size,
            .logs = numbers + 3 * size,
            .erasure_locator = elements,
            .syndromes = elements + size,
            .modified = elements + 2 * size,
            .evaluator = elements + 3 * size,
            .locator = elements + 4 * size,
            .values = elements + 5 * size,
            .slopes = elements + 6 * size,
            .registers = elements + 7 * size,
        });
    release(numbers);
    release(elements);
    return status;
}
