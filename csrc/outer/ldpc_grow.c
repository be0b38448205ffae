/* Grows a quasi-cyclic Tanner graph edge by edge, avoiding cycles of length 4. Integers only: the result
 * is part of the stored format. */
#include "outer/random.h"
#include "simd.h"

enum { TRIES = 32, LONGEST_REACH = 64, STAMP_STEP = 1 << WFST_LDPC_GROUP };
enum { EDGES_A_LINE = 16, EDGES_AT_ONCE = 64 };

typedef struct {
    wfst_ldpc_growth *growth;
    int32_t *row_starts,
        *row_ends;    /* each row's edges so far, in the growth's edge_columns and edge_shifts */
    int32_t *sockets; /* a row for each edge still to be placed */
    int32_t socket_count;
    /* By column: `stamp`, with bit d set if in a shared row the shift of the column being placed is its own +
     * d. The stamp grows from column to column, so what is below it is stale and need not be cleared. */
    uint32_t *notes, stamp;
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

static void next_stamp(grower *self) {
    self->stamp += STAMP_STEP;
    if (!self->stamp) memset(self->notes, 0, (size_t)self->growth->columns * sizeof *self->notes);
}

static inline uint32_t fresh(uint32_t note, uint32_t stamp) { return note < stamp ? stamp : note; }

static void take_notes(const grower *self, row_range range, int32_t shift) {
    const int32_t *columns = self->growth->edge_columns, lift = self->growth->lift;
    const uint8_t *shifts = self->growth->edge_shifts;
    uint32_t *notes = self->notes, stamp = self->stamp, bits[WFST_LDPC_GROUP];
    for (int32_t other = 0; other < lift; other++) bits[other] = 1u << ((shift - other) & (lift - 1));
    for (int32_t row = range.first; row <= range.last; row++)
        for (int32_t at = self->row_starts[row], end = self->row_ends[row]; at < end; at++)
            notes[columns[at]] = fresh(notes[columns[at]], stamp) | bits[shifts[at]];
}

/* The shifts, as a mask, with which the column being placed can join these rows and close no 4-cycle. */
static uint32_t free_shifts(const grower *self, row_range range) {
    const int32_t *columns = self->growth->edge_columns, lift = self->growth->lift;
    const uint8_t *shifts = self->growth->edge_shifts;
    uint32_t taken = 0, left = (1u << lift) - 1;
    /* A long row of a dense graph leaves no shift free, and its first edges already show that. */
    for (int32_t row = range.first; row <= range.last; row++)
        for (int32_t at = self->row_starts[row], end = self->row_ends[row]; at < end && left;) {
            for (int32_t stop = end - at < EDGES_AT_ONCE ? end : at + EDGES_AT_ONCE; at < stop; at++)
                taken |= (fresh(self->notes[columns[at]], self->stamp) - self->stamp) << shifts[at];
            left &= ~(taken | taken >> lift);
        }
    return left;
}

static void place(grower *self, int32_t column, int32_t row, int32_t shift) {
    self->growth->edge_columns[self->row_ends[row]] = column;
    self->growth->edge_shifts[self->row_ends[row]++] = (uint8_t)shift;
}

static bool joined(const grower *self, int32_t column, int32_t row) {
    return self->row_ends[row] > self->row_starts[row] &&
           self->growth->edge_columns[self->row_ends[row] - 1] == column;
}

/* Waiting for memory is a third of the work. Most edges take two draws, so those of the next are foreseen.
 * Unless it is inlined, GCC takes this for a function without effect and drops it. */
__attribute__((always_inline)) static inline void prefetch(const grower *self, int32_t column) {
    if (self->socket_count < 3) return;
    uint64_t random = skipped(self->random, 2);
    row_range range = rows_near(self, column, self->sockets[random_below(&random, self->socket_count - 1)]);
    for (int32_t row = range.first; row <= range.last; row++) {
        for (int32_t at = self->row_starts[row]; at < self->row_ends[row] + EDGES_A_LINE; at += EDGES_A_LINE)
            __builtin_prefetch(self->growth->edge_columns + at);
        __builtin_prefetch(self->growth->edge_shifts + self->row_starts[row]);
        __builtin_prefetch(self->growth->edge_shifts + self->row_ends[row]);
    }
    random = skipped(random, 1);
    __builtin_prefetch(self->sockets + random_below(&random, self->socket_count - 2));
}

/* Draws sockets until one has a free shift. Failing that it takes the last whose row is new to the column,
 * or the last of all, which makes a double edge. */
static void place_at_random(grower *self, int32_t column, int32_t edge) {
    int32_t socket = -1, drawn = 0, lift = self->growth->lift;
    bool is_first = edge == self->growth->starts[column],
         is_last = edge + 1 == self->growth->starts[column + 1];
    uint32_t shifts = 0;
    if (is_first) next_stamp(self);
    prefetch(self, column);
    for (int attempt = 0; attempt < TRIES && !shifts; attempt++) {
        drawn = random_below(&self->random, self->socket_count);
        if (joined(self, column, self->sockets[drawn])) continue;
        socket = drawn;
        shifts =
            is_first ? (1u << lift) - 1 : free_shifts(self, rows_near(self, column, self->sockets[socket]));
    }
    if (socket < 0) socket = drawn;
    int32_t shift = random_below(&self->random, lift);
    if (!shifts) self->growth->short_cycles++;
    while (shifts && !(shifts >> shift & 1)) shift = (shift + 1) % lift;
    if (!is_last) take_notes(self, rows_near(self, column, self->sockets[socket]), shift);
    place(self, column, self->sockets[socket], shift);
    self->sockets[socket] = self->sockets[--self->socket_count];
}

static bool is_valid(const wfst_ldpc_growth *growth) {
    if (!growth || !growth->starts || !growth->degrees || !growth->edge_columns || !growth->edge_shifts)
        return false;
    if (growth->rows < 1 || growth->columns < 1 || growth->reach < 0 || growth->reach > LONGEST_REACH ||
        growth->starts[0] != 0)
        return false;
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
    for (int32_t column = 0; column < growth->chained; column++)
        for (int32_t edge = growth->starts[column]; edge < growth->starts[column + 1]; edge++)
            place(self, column, column + edge - growth->starts[column], 0);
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
        .sockets = allocate_zeroed(edges, sizeof(int32_t)),
        .notes = allocate_zeroed((size_t)growth->columns, sizeof(uint32_t)),
        .random = growth->seed,
    };
    bool allocated = self.row_starts && self.row_ends && self.sockets && self.notes;
    growth->short_cycles = 0;
    if (allocated) grow(&self);
    release(self.row_starts);
    release(self.row_ends);
    release(self.sockets);
    release(self.notes);
    return allocated ? WFST_OK : WFST_NO_MEMORY;
}
