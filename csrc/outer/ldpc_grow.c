/* Grows a quasi-cyclic Tanner graph edge by edge, avoiding cycles of length 4. Integers only: the result
 * is part of the stored format. */
#include "outer/random.h"
#include "simd.h"

enum { TRIES = 32 };

typedef struct {
    wfst_ldpc_growth *growth;
    int32_t *row_starts, *row_ends; /* each row's edges so far, in the next two arrays */
    int32_t *columns;
    uint8_t *shifts;
    int32_t *sockets; /* a row for each edge still to be placed */
    int32_t socket_count;
    int32_t *visitor;  /* by column: the last column that came to share a row with it */
    uint16_t *offsets; /* by column: bit d is set if, in a shared row, the visitor's shift is its own + d */
    uint64_t random;
} grower;

typedef struct {
    int32_t first, last;
} row_range;

/* Two columns of degree 3 whose rows lie close together along the chain would make a light codeword. */
static row_range rows_near(const grower *self, int32_t column, int32_t row) {
    const wfst_ldpc_growth *growth = self->growth;
    int32_t reach = growth->starts[column + 1] - growth->starts[column] == 3 ? growth->reach : 0;
    return (row_range){row < reach ? 0 : row - reach,
                       growth->rows - row <= reach ? growth->rows - 1 : row + reach};
}

static void place(grower *self, int32_t column, int32_t edge, int32_t row, int32_t shift) {
    row_range range = rows_near(self, column, row);
    for (int32_t near = range.first; near <= range.last; near++)
        for (int32_t at = self->row_starts[near]; at < self->row_ends[near]; at++) {
            int32_t other = self->columns[at];
            if (self->visitor[other] != column) self->offsets[other] = 0;
            self->visitor[other] = column;
            self->offsets[other] |= (uint16_t)(1u << ((shift - self->shifts[at]) & (self->growth->lift - 1)));
        }
    self->columns[self->row_ends[row]] = column;
    self->shifts[self->row_ends[row]++] = (uint8_t)shift;
    self->growth->edge_rows[edge] = row;
    self->growth->edge_shifts[edge] = (uint8_t)shift;
}

static bool joined(const grower *self, int32_t column, int32_t row) {
    return self->row_ends[row] > self->row_starts[row] && self->columns[self->row_ends[row] - 1] == column;
}

/* The shifts, as a mask, with which the column can join the row and close no 4-cycle. */
static uint32_t free_shifts(const grower *self, int32_t column, int32_t row) {
    uint32_t taken = 0;
    row_range range = rows_near(self, column, row);
    for (int32_t near = range.first; near <= range.last; near++)
        for (int32_t at = self->row_starts[near]; at < self->row_ends[near]; at++)
            if (self->visitor[self->columns[at]] == column)
                taken |= (uint32_t)self->offsets[self->columns[at]] << self->shifts[at];
    int32_t lift = self->growth->lift;
    return ~(taken | taken >> lift) & ((1u << lift) - 1);
}

/* Draws sockets until one has a free shift. Failing that it takes the last whose row is new to the column,
 * or the last of all, which makes a double edge. */
static void place_at_random(grower *self, int32_t column, int32_t edge) {
    int32_t socket = -1, drawn = 0, lift = self->growth->lift;
    uint32_t shifts = 0;
    for (int attempt = 0; attempt < TRIES && !shifts; attempt++) {
        drawn = random_below(&self->random, self->socket_count);
        if (joined(self, column, self->sockets[drawn])) continue;
        socket = drawn;
        shifts = free_shifts(self, column, self->sockets[socket]);
    }
    if (socket < 0) socket = drawn;
    int32_t shift = random_below(&self->random, lift);
    if (!shifts) self->growth->short_cycles++;
    while (shifts && !(shifts >> shift & 1)) shift = (shift + 1) % lift;
    place(self, column, edge, self->sockets[socket], shift);
    self->sockets[socket] = self->sockets[--self->socket_count];
}

static bool is_valid(const wfst_ldpc_growth *growth) {
    if (!growth || !growth->starts || !growth->degrees || !growth->edge_rows || !growth->edge_shifts)
        return false;
    if (growth->rows < 1 || growth->columns < 1 || growth->reach < 0 || growth->starts[0] != 0) return false;
    if (growth->lift != 1 && growth->lift != WFST_LDPC_GROUP) return false;
    if (growth->chained && (growth->chained != growth->rows || growth->chained > growth->columns))
        return false;
    int64_t sockets = 0;
    for (int32_t row = 0; row < growth->rows; row++) {
        if (growth->degrees[row] < (growth->chained ? 1 + (row > 0) : 0)) return false;
        sockets += growth->degrees[row];
    }
    for (int32_t column = 0; column < growth->columns; column++) {
        int64_t degree = (int64_t)growth->starts[column + 1] - growth->starts[column];
        if (column < growth->chained ? degree != 1 + (column + 1 < growth->rows) : degree < 0) return false;
    }
    return sockets == growth->starts[growth->columns];
}

static void grow(grower *self) {
    wfst_ldpc_growth *growth = self->growth;
    for (int32_t row = 0, start = 0; row < growth->rows; start += growth->degrees[row++])
        self->row_starts[row] = self->row_ends[row] = start;
    for (int32_t column = 0; column < growth->columns; column++) self->visitor[column] = -1;
    for (int32_t column = 0; column < growth->chained; column++)
        for (int32_t edge = growth->starts[column]; edge < growth->starts[column + 1]; edge++)
            place(self, column, edge, column + edge - growth->starts[column], 0);
    for (int32_t row = 0; row < growth->rows; row++)
        for (int32_t at = self->row_ends[row]; at < self->row_starts[row] + growth->degrees[row]; at++)
            self->sockets[self->socket_count++] = row;
    for (int32_t column = growth->chained; column < growth->columns; column++)
        for (int32_t edge = growth->starts[column]; edge < growth->starts[column + 1]; edge++)
            place_at_random(self, column, edge);
}

wfst_status wfst_ldpc_grow(wfst_ldpc_growth *growth) {
    if (!is_valid(growth)) return WFST_BAD_ARGUMENT;
    size_t edges = (size_t)growth->starts[growth->columns] + 1;
    grower self = {
        .growth = growth,
        .row_starts = allocate_zeroed((size_t)growth->rows, sizeof(int32_t)),
        .row_ends = allocate_zeroed((size_t)growth->rows, sizeof(int32_t)),
        .columns = allocate_zeroed(edges, sizeof(int32_t)),
        .shifts = allocate_zeroed(edges, sizeof(uint8_t)),
        .sockets = allocate_zeroed(edges, sizeof(int32_t)),
        .visitor = allocate_zeroed((size_t)growth->columns, sizeof(int32_t)),
        .offsets = allocate_zeroed((size_t)growth->columns, sizeof(uint16_t)),
        .random = growth->seed,
    };
    bool allocated = self.row_starts && self.row_ends && self.columns && self.shifts && self.sockets &&
                     self.visitor && self.offsets;
    growth->short_cycles = 0;
    if (allocated) grow(&self);
    release(self.row_starts);
    release(self.row_ends);
    release(self.columns);
    release(self.shifts);
    release(self.sockets);
    release(self.visitor);
    release(self.offsets);
    return allocated ? WFST_OK : WFST_NO_MEMORY;
}
