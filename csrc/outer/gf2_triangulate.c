/* Peeling with inactivation. The row with the fewest open columns is taken next, the newest first; its
 * column of lowest degree becomes a pivot and its others inactive. Encoders depend on this order. */
#include "outer/gf2.h"

enum { NONE = -1 };

typedef struct {
    int32_t open, previous, next; /* rows with equally many open columns form a list */
} row_node;

typedef struct {
    const wfst_gf2_system *system;
    int32_t *column_starts, *column_rows; /* the transpose */
    bool *closed;                         /* by column */
    row_node *rows;
    int32_t *heads; /* by the number of open columns */
    int32_t longest, fewest;
} peeler;

static void link_row(peeler *self, int32_t row) {
    row_node *node = &self->rows[row];
    if (node->open == 0) return;
    node->previous = NONE;
    node->next = self->heads[node->open];
    if (node->next != NONE) self->rows[node->next].previous = row;
    self->heads[node->open] = row;
    if (node->open < self->fewest) self->fewest = node->open;
}

static void unlink_row(peeler *self, int32_t row) {
    const row_node *node = &self->rows[row];
    if (node->next != NONE) self->rows[node->next].previous = node->previous;
    *(node->previous == NONE ? &self->heads[node->open] : &self->rows[node->previous].next) = node->next;
}

static void close_column(peeler *self, int32_t column) {
    self->closed[column] = true;
    for (int32_t at = self->column_starts[column]; at < self->column_starts[column + 1]; at++) {
        int32_t row = self->column_rows[at];
        unlink_row(self, row);
        self->rows[row].open--;
        link_row(self, row);
    }
}

static void transpose(peeler *self) {
    const wfst_gf2_system *system = self->system;
    int32_t *starts = self->column_starts; /* counted two places on, filled one place on */
    for (int32_t at = 0; at < system->starts[system->rows]; at++) starts[(size_t)system->columns[at] + 2]++;
    for (size_t column = 0; column < (size_t)system->unknowns; column++)
        starts[column + 2] += starts[column + 1];
    for (int32_t row = 0; row < system->rows; row++)
        for (int32_t at = system->starts[row]; at < system->starts[row + 1]; at++)
            self->column_rows[starts[system->columns[at] + 1]++] = row;
}

static void take_row(peeler *self, int32_t row, wfst_gf2_triangle *triangle) {
    const int32_t *first = self->system->columns + self->system->starts[row];
    const int32_t *end = self->system->columns + self->system->starts[row + 1];
    int32_t pivot = NONE, lowest = INT32_MAX;
    for (const int32_t *column = first; column < end; column++) {
        if (self->closed[*column]) continue;
        int32_t degree = self->column_starts[*column + 1] - self->column_starts[*column];
        if (pivot == NONE || degree < lowest) pivot = *column, lowest = degree;
    }
    for (const int32_t *column = first; column < end; column++) {
        if (self->closed[*column]) continue;
        close_column(self, *column);
        if (*column != pivot) triangle->inactive_columns[triangle->inactives++] = *column;
    }
    triangle->pivot_rows[triangle->pivots] = row;
    triangle->pivot_columns[triangle->pivots++] = pivot;
}

static void peel(peeler *self, wfst_gf2_triangle *triangle) {
    const wfst_gf2_system *system = self->system;
    transpose(self);
    triangle->pivots = triangle->inactives = 0;
    for (int32_t column = 0; column < system->unknowns; column++)
        if (self->column_starts[column + 1] == self->column_starts[column])
            triangle->inactive_columns[triangle->inactives++] = column;
    for (int32_t open = 0; open <= self->longest; open++) self->heads[open] = NONE;
    for (int32_t row = 0; row < system->rows; row++) {
        self->rows[row].open = system->starts[row + 1] - system->starts[row];
        link_row(self, row);
    }
    while (self->fewest <= self->longest) {
        if (self->heads[self->fewest] == NONE)
            self->fewest++;
        else
            take_row(self, self->heads[self->fewest], triangle);
    }
}

wfst_status wfst_gf2_triangulate(const wfst_gf2_system *system, wfst_gf2_triangle *triangle) {
    if (!gf2_is_valid(system) || !triangle || !triangle->pivot_rows || !triangle->pivot_columns ||
        !triangle->inactive_columns)
        return WFST_BAD_ARGUMENT;
    int32_t longest = 0;
    for (int32_t row = 0; row < system->rows; row++)
        if (system->starts[row + 1] - system->starts[row] > longest)
            longest = system->starts[row + 1] - system->starts[row];
    peeler self = {
        .system = system,
        .column_starts = allocate_zeroed((size_t)system->unknowns + 2, sizeof(int32_t)),
        .column_rows = allocate_zeroed((size_t)system->starts[system->rows] + 1, sizeof(int32_t)),
        .closed = allocate_zeroed((size_t)system->unknowns + 1, sizeof(bool)),
        .rows = allocate_zeroed((size_t)system->rows + 1, sizeof(row_node)),
        .heads = allocate_zeroed((size_t)longest + 1, sizeof(int32_t)),
        .longest = longest,
        .fewest = 1,
    };
    bool allocated = self.column_starts && self.column_rows && self.closed && self.rows && self.heads;
    if (allocated) peel(&self, triangle);
    release(self.column_starts);
    release(self.column_rows);
    release(self.closed);
    release(self.rows);
    release(self.heads);
    return allocated ? WFST_OK : WFST_NO_MEMORY;
}
