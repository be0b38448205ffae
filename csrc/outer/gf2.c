/* Checks the arguments of the GF(2) kernels, and draws random rows. */
#include "outer/gf2.h"
#include "outer/random.h"

static bool has_valid_shape(const wfst_gf2_system *system) {
    if (!system || !system->starts || system->rows < 0 || system->unknowns < 0 || system->starts[0] != 0)
        return false;
    for (int32_t row = 0; row < system->rows; row++)
        if (system->starts[row + 1] < system->starts[row]) return false;
    return true;
}

static bool all_below(const int32_t *indices, int32_t count, int32_t limit) {
    if (!indices) return false;
    uint32_t outside = 0;
    for (int32_t i = 0; i < count; i++) outside |= (uint32_t)indices[i] >= (uint32_t)limit;
    return !outside;
}

bool gf2_is_valid(const wfst_gf2_system *system) {
    return has_valid_shape(system) &&
           all_below(system->columns, system->starts[system->rows], system->unknowns);
}

wfst_status wfst_gf2_run(const wfst_gf2_system *system, const wfst_gf2_program *program) {
    if (!gf2_is_valid(system) || !program || !program->values || program->steps < 0 || program->words < 0 ||
        program->slots < system->unknowns || !all_below(program->rows, program->steps, system->rows) ||
        !all_below(program->targets, program->steps, program->slots))
        return WFST_BAD_ARGUMENT;
    SIMD_CHOOSE(gf2_run)(system, program);
    return WFST_OK;
}

wfst_status wfst_gf2_reduce(wfst_gf2_matrix *matrix, int32_t first, int32_t end) {
    if (!matrix || !matrix->bits || !matrix->pivots || matrix->words < 0 || matrix->rank < 0 ||
        matrix->rank > matrix->rows || first < 0 || first % 8 || end < first ||
        end > 64 * (int64_t)matrix->words)
        return WFST_BAD_ARGUMENT;
    uint64_t *table = allocate_vectors(256 * ((size_t)matrix->words + 1), sizeof *table);
    if (!table) return WFST_NO_MEMORY;
    for (int64_t column = first; column < end && matrix->rank < matrix->rows; column += 8)
        SIMD_CHOOSE(gf2_reduce)(matrix, (int32_t)column, (int32_t)(end - column < 8 ? end - column : 8),
                                table);
    release(table);
    return WFST_OK;
}

wfst_status wfst_gf2_draw(const wfst_gf2_system *shape, const uint64_t *seeds, int32_t *columns) {
    if (!has_valid_shape(shape) || !seeds || !columns) return WFST_BAD_ARGUMENT;
    for (int32_t row = 0; row < shape->rows; row++)
        if (shape->starts[row + 1] - shape->starts[row] > shape->unknowns) return WFST_BAD_ARGUMENT;
    int32_t *taken_by = allocate_zeroed((size_t)shape->unknowns + 1, sizeof *taken_by);
    if (!taken_by) return WFST_NO_MEMORY;
    /* Floyd's method: draw from 0 .. last, and take `last`, which no earlier draw could reach, in place of a
     * repeat. taken_by[column] is 1 + the latest row that holds the column. */
    for (int32_t row = 0; row < shape->rows; row++) {
        uint64_t random = seeds[row];
        for (int32_t at = shape->starts[row], end = shape->starts[row + 1]; at < end; at++) {
            int32_t last = shape->unknowns - (end - at), column = random_below(&random, last + 1);
            columns[at] = taken_by[column] == row + 1 ? last : column;
            taken_by[columns[at]] = row + 1;
        }
    }
    release(taken_by);
    return WFST_OK;
}
